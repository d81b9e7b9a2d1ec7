"""Quicker imports, which take longer than many whole solves.

They change the whole process, so only a command line may use them.
"""

import gc
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

_UNNEEDED = ("scipy.stats", "scipy.integrate", "scipy.spatial")


@contextmanager
def lasting_imports() -> Iterator[None]:
    """Modules live to the end, so the garbage collector need not search them, now or later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def import_scipy_lightly() -> None:
    """Pyomo would import three large subpackages, which SciPy loads on first use anyway."""
    skipped = [name for name in _UNNEEDED if name not in sys.modules]
    sys.modules.update({name: ModuleType(name) for name in skipped})
    try:
        importlib.import_module("scipy")
        bool(importlib.import_module("pyomo.common.dependencies").scipy_available)
    finally:
        for name in skipped:
            del sys.modules[name]
