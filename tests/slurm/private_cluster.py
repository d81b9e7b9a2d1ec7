"""A Slurm cluster of one node, with its configuration, key and state in a scratch folder."""

import os
import subprocess
import time
from contextlib import ExitStack, contextmanager

TASKS = 2
# Only keeps a hang from blocking the run.
_PATIENCE_SECONDS = 600
_CONFIGURATION = """\
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
PlugStackConfig={folder}/plugstack.conf
KillWait=5
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=node NodeHostname=localhost NodeAddr=127.0.0.1 CPUs={tasks}
PartitionName=all Nodes=node Default=YES MaxTime=INFINITE State=UP
"""


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        outside = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM", "SBATCH"))}
        self.environment = outside | {"SLURM_CONF": str(folder / "slurm.conf")}

    def run(self, *words, cwd=None, **variables):
        return subprocess.run(
            words,
            cwd=cwd,
            env=self.environment | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=_PATIENCE_SECONDS,
        )

    def ask(self, *words, **keywords):
        done = self.run(*words, **keywords)
        assert done.returncode == 0, done.stdout
        return done.stdout.strip()

    def job(self, number):
        words = self.ask("scontrol", "--oneliner", "show", "job", number).split()
        return dict(word.split("=", 1) for word in words if "=" in word)

    def wait_for(self, condition):
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not condition():
            assert time.monotonic() < deadline, f"waited in vain; see the logs in {self.folder}"
            time.sleep(0.05)

    @contextmanager
    def daemon(self, *words):
        with (self.folder / f"{words[0]}.log").open("w") as log:
            process = subprocess.Popen(
                words, cwd=self.folder, env=self.environment, stdout=log, stderr=log
            )
        try:
            yield process
        finally:
            process.terminate()
            process.wait()


@contextmanager
def private_cluster(folder):
    # srun listens on every address whatever slurm.conf says, so there must be no other.
    interfaces = subprocess.check_output(["ip", "-brief", "link", "show", "up"], text=True)
    assert [line.split()[0] for line in interfaces.splitlines()] == ["lo"], "use `make slurm`"
    (folder / "slurm.conf").write_text(_CONFIGURATION.format(folder=folder, tasks=TASKS))
    cluster = Cluster(folder)
    cluster.ask("mungekey", "--create", f"--keyfile={folder}/munge.key")
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    with ExitStack() as stack:
        daemons = []

        def start(*words):
            daemons.append(stack.enter_context(cluster.daemon(*words)))

        def once_up(condition):
            cluster.wait_for(lambda: any(d.poll() is not None for d in daemons) or condition())
            assert all(d.poll() is None for d in daemons), f"a daemon ended; see {folder}"

        # Without --force, munged refuses a socket in a folder that not everyone can enter.
        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        once_up((folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "node")
        once_up(lambda: cluster.run("sinfo", "--noheader", "--format=%t").stdout.strip() == "idle")
        yield cluster
