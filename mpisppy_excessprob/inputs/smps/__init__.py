"""Problems from SMPS files, read straight into sparse arrays."""

from .problem import SmpsProblem
from .reader import read_smps

__all__ = ["SmpsProblem", "read_smps"]
