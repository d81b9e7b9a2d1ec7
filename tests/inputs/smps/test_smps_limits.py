"""Problems that are too large are refused, in a process whose memory is capped."""

import gzip
import os
import subprocess
import sys

import pytest
from smps_samples import CORE, changed, stoch_of, write

from mpisppy_excessprob.inputs.smps import read_smps

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")

PROGRAM = """
import resource, sys
from mpisppy_excessprob.base.errors import InputError
from mpisppy_excessprob.inputs.smps import read_smps

folder, megabytes, sample = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
with open("/proc/self/statm") as statm:
    cap = int(statm.read().split()[0]) * resource.getpagesize() + megabytes * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
try:
    problem = read_smps(folder, sample=sample or None)
    print(problem.scenario(problem.names()[-1]).name)
except InputError as error:
    print(error)
"""


def capped(folder, megabytes, sample=0):
    """What reading prints, given that much memory beyond what the imports take."""
    command = [sys.executable, "-c", PROGRAM, str(folder), str(megabytes), str(sample)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert run.returncode == 0, run.stderr
    return run.stdout.strip()


def wide_core(width):
    columns = "".join(f" X{j} COST 1\n" for j in range(width))
    return changed(CORE, "RHS\n", columns + "RHS\n")


def with_combinations(folder, exponent):
    lines = [f" X{j} COST {value} 0.1" for j in range(exponent) for value in range(10)]
    return write(folder, wide_core(exponent), stoch=stoch_of("INDEP DISCRETE", *lines))


def test_too_many_combinations_are_refused_but_can_be_sampled(tmp_path):
    message = capped(with_combinations(tmp_path, 70), 50)
    assert "1.0e+70 combinations" in message
    assert "--excess-sample N" in message
    assert capped(tmp_path, 150, sample=1_000_000) == "Scen1000000"


def test_the_most_combinations_are_not_built_in_advance(tmp_path):
    assert capped(with_combinations(tmp_path, 5), 50) == "Scen100000"


def test_inheritance_is_limited(tmp_path):
    lines = [" SC S ROOT 1 LATER", *(f" X{j} COST 2" for j in range(10_000))]
    lines += [f" SC S{k} S 0 LATER" for k in range(10_000)]
    write(tmp_path, wide_core(10_000), stoch=stoch_of("SCENARIOS", *lines))
    assert "more than 20,000,000 values" in capped(tmp_path, 400)


@pytest.mark.parametrize(("megabytes", "cause"), [(400, "256 MiB"), (50, "not enough memory")])
def test_a_file_that_unzips_to_gigabytes(tmp_path, megabytes, cause):
    (write(tmp_path) / "shop.sto").write_bytes(gzip.compress(b"\n" * 2**22) * 1000)
    assert cause in capped(tmp_path, megabytes)


def test_a_long_file_loses_no_line(tmp_path):
    lines = [f" SC S{k} ROOT 0.0005 LATER{' ' * 1500}" for k in range(2000)]
    assert read_smps(write(tmp_path, stoch=stoch_of("SCENARIOS", *lines))).count == 2000
