"""mpi-sppy's folder of scenario files: an LP or MPS file and a JSON file for each scenario."""

from .folder import ScenarioFolder

__all__ = ["ScenarioFolder"]
