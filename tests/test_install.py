"""A plain install, outside the checkout, with no MPI and no extras."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from commands import FARMER_OPTIMUM, FARMER_RISK, finish, run, start
from shared_data import ROOT


@pytest.mark.slow
def test_wheel_and_git_url(tmp_path):
    source, scripts = tmp_path / "source", tmp_path / "venv" / "bin"
    shutil.copytree(ROOT / "mpisppy_excessprob", source / "mpisppy_excessprob")
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "source"]):
        subprocess.run(["git", *words], cwd=source, check=True)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "-o", "dist", source], check=True)
    subprocess.run([sys.executable, "-m", "venv", "venv"], check=True)

    def solve(flags=""):
        arguments = f"solve {FARMER_RISK} --excess-result result.json {flags}".split()
        return finish(start([scripts / "mpi-sppy-excessprob", *arguments], tmp_path), tmp_path)

    [wheel] = (tmp_path / "dist").glob("*.whl")
    for target in ([wheel], ["--force-reinstall", "--no-deps", f"git+{source.as_uri()}"]):
        subprocess.run([scripts / "pip", "install", "--quiet", "--no-compile", *target], check=True)
        assert solve("--solution-base-name plan").result["objective"] == pytest.approx(
            FARMER_OPTIMUM
        )
    assert (tmp_path / "plan_soldir" / "scen2.csv").exists()
    assert subprocess.run([scripts / "python", "-c", "import mpi4py"]).returncode != 0
    subprocess.run([scripts / "python", "-c", "from mpisppy_excessprob import *"], check=True)
    assert subprocess.run([scripts / "python", "-c", "import pandas"]).returncode != 0
    assert solve("--excess-report page.html").code == 0
    assert "<svg" in (tmp_path / "page.html").read_text()
    assert solve("--EF").result["status"] == "optimal"
    missing = {
        "--lagrangian": "mpich",
        "--solver-name gurobi": "gurobi",
        "--excess-plot p.png": "plot",
    }
    for flags, extra in missing.items():
        done = solve(flags)
        assert done.code == 2
        assert extra in done.output and "extra" in done.output


@pytest.mark.slow
def test_the_oldest_pyomo(tmp_path):
    floor = re.search(r"pyomo>=([\d.]+)", (ROOT / "setup.cfg").read_text())[1]
    target = ["--no-deps", "--no-compile", "--target", "old", f"pyomo=={floor}", "ply"]
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *target], check=True)
    env = {"PYTHONPATH": os.pathsep.join([str(tmp_path / "old"), str(ROOT)])}
    code = [sys.executable, "-c", "import pyomo.version as v; print(v.version)"]
    assert finish(start(code, tmp_path, env), tmp_path).output.startswith(floor)
    for flags in ("", "--EF --tee-EF"):
        done = run(f"solve {FARMER_RISK} {flags}", tmp_path, env)
        assert done.result["objective"] == pytest.approx(FARMER_OPTIMUM), done.output
