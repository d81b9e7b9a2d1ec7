import gc
import os
import sys

import pytest
from shared_data import ROOT

sys.path += [str(ROOT / "examples"), str(ROOT / "examples" / "eps"), str(ROOT / "tests" / "models")]
# Tests run side by side, so a run has one worker unless it asks for more.
os.environ["OMP_NUM_THREADS"] = "1"
# At its usual pace, the garbage collector takes a fifteenth of the tests' time.
gc.set_threshold(100_000, 20, 20)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    """Failed subproblems and mpi-sppy's logs are written to the working folder."""
    monkeypatch.chdir(tmp_path)
