"""Importing SciPy beside Pyomo without the parts that no run needs.

On first seeing SciPy, Pyomo imports three large subpackages, which takes longer than many whole
solves. SciPy loads each on first use anyway, so nothing is lost by skipping that. It takes
stand-ins in sys.modules, so only a command line may do it, for its own process.
"""

import importlib
import sys
from types import ModuleType

_UNNEEDED = ("scipy.stats", "scipy.integrate", "scipy.spatial")


def import_scipy_lightly() -> None:
    skipped = [name for name in _UNNEEDED if name not in sys.modules]
    sys.modules.update({name: ModuleType(name) for name in skipped})
    try:
        importlib.import_module("scipy")
        bool(importlib.import_module("pyomo.common.dependencies").scipy_available)
    finally:
        for name in skipped:
            del sys.modules[name]
