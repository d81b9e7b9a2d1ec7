"""Running the command line as a user would."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from shared_data import ROOT

BIN = Path(sys.executable).parent
FARMER = "--module-name mpisppy.tests.examples.farmer --num-scens 3"
FARMER_RISK = f"{FARMER} --excess-threshold -5.5e4 --excess-weight 30000"
FARMER_OPTIMUM = -107428.571429
EPS = f"--module-name {ROOT}/examples/eps/eps --excess-threshold 175"
PLANT = f"--module-name {ROOT}/tests/models/plant.py"
CLINIC = f"--module-name {ROOT}/tests/models/clinic.py --num-scens 4"
# Only keeps a hang from blocking the suite, however slow the machine.
HANG_SECONDS = float(os.environ.get("HANG_SECONDS", 600))


@dataclass
class Run:
    code: int
    output: str
    result: dict | None


def command(arguments, ranks=None, generic=False, python_flags=()):
    action, *words = arguments.split()
    if generic:
        renamed = {"--module-name": "--excess-module-name", "--smps-dir": "--excess-smps-dir"}
        words = [renamed.get(word, word) for word in words]
        words += [] if action == "solve" else [f"--excess-{action}"]
        words = ["mpisppy.generic_cylinders", "--module-name", "mpisppy_excessprob", *words]
    else:
        words = ["mpisppy_excessprob", action, *words]
    if "--excess-result" not in words:
        words += ["--excess-result", "result.json"]
    launcher = [] if ranks is None else [str(BIN / "mpiexec"), "-n", str(ranks)]
    return [*launcher, sys.executable, *python_flags, "-m", *words]


def start(words, folder, env=None):
    (folder / "result.json").unlink(missing_ok=True)
    return subprocess.Popen(
        words,
        cwd=folder,
        env={**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", **(env or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def finish(process, folder, seconds=HANG_SECONDS):
    try:
        output, _ = process.communicate(timeout=seconds)
    except BaseException:
        kill(process)
        raise
    return outcome(process.returncode, output, folder)


def outcome(code, output, folder):
    path = folder / "result.json"
    result = json.loads(path.read_text(), parse_constant=_refuse) if path.exists() else None
    return Run(code, output, result)


def run(arguments, folder, env=None, **form):
    return finish(start(command(arguments, **form), folder, env), folder)


def kill(process):
    """kill -9 for the launcher and each rank, which mpiexec puts in sessions of their own."""
    for pid in [*_descendants(process.pid), process.pid]:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.communicate()


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.05)


def _descendants(pid):
    listing = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid="], text=True)
    children = [int(c) for c, parent in map(str.split, listing.splitlines()) if int(parent) == pid]
    return [found for child in children for found in (*_descendants(child), child)]


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")
