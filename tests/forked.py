"""Serial runs of the command line, forked from a process that has done the slow imports."""

import atexit
import functools
import gc
import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading

from commands import HANG_SECONDS, command, outcome

_LIBRARIES = (
    *("scipy.sparse.csgraph", "scipy.special", "scipy.stats", "pyomo.environ"),
    *("highspy", "piqp", "pyscipopt", "jinja2"),
)


def run(arguments, folder, generic=False, output=None):
    """Like `commands.run`. `output` is a path for the standard output, or "closed pipe"."""
    (folder / "result.json").unlink(missing_ok=True)
    words = command(arguments, generic=generic)[2:]
    server = _server()
    with tempfile.NamedTemporaryFile("r") as log:
        print(json.dumps([words, str(folder), log.name, output]), file=server.stdin, flush=True)
        pid = int(server.stdout.readline())
        guard = threading.Timer(HANG_SECONDS, os.kill, (pid, signal.SIGKILL))
        guard.start()
        try:
            code = int(server.stdout.readline())
        finally:
            guard.cancel()
        return outcome(code, log.read(), folder)


@functools.cache
def _server():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    server = subprocess.Popen([sys.executable, __file__], text=True, **pipes)
    atexit.register(server.communicate)
    return server


def _serve():
    # Not mpi-sppy, since MPI must start after the fork.
    from mpisppy_excessprob.base.startup import import_scipy_lightly

    import_scipy_lightly()
    for name in _LIBRARIES:
        __import__(name)
    # A collection in a child would copy all these pages.
    gc.freeze()
    for line in sys.stdin:
        if (pid := os.fork()) == 0:
            os._exit(_run_here(*json.loads(line)))
        print(pid, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)


def _run_here(words, folder, log, output):
    os.chdir(folder)
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), 2)
    os.dup2(os.open(output, os.O_WRONLY) if output not in (None, "closed pipe") else 2, 1)
    if output == "closed pipe":
        reader, writer = os.pipe()
        os.dup2(writer, 1)
        threading.Thread(target=lambda: (os.read(reader, 1), os.close(reader))).start()
    sys.argv, sys.path[0] = words, folder
    for name in [name for name in sys.modules if name.startswith("mpisppy_excessprob")]:
        # A time limit counts from this package's import.
        del sys.modules[name]
    try:
        runpy.run_module(words[0], run_name="__main__")
    except SystemExit as request:
        return request.code or 0
    except BaseException:
        sys.excepthook(*sys.exc_info())
        return 1
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
    return 0


if __name__ == "__main__":
    _serve()
