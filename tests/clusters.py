"""Ray clusters on loopback, and d2demu as a process that a test can watch and disturb."""

import contextlib
import json
import os
import re
import secrets
import select
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import psutil

from d2demu.jit.source import cache_root

PATIENCE_S = 300
D2DEMU = str(Path(sys.executable).with_name("d2demu"))
_OUR_LINES = re.compile(
    r"Starting Ray|Joining the cluster|Setting up|Starting the \w+|\d+% of |Saved in |"
    r"Compiling for this machine|This processor|Warning: |Failed: |Interrupted\.|To go on: |"
    r"Reading \S+: \d+%"
)


def until(condition, what, seconds=PATIENCE_S):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.02)
    return outcome


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def send(processes, number):
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)


def bare_environment():
    """Without any setting of Ray's, and with the machine code that is already built."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    return kept | {"D2DEMU_CACHE_DIR": str(cache_root())}


def confined_environment(home):
    """Has a token, and keeps a Ray that the test starts from asking or telling anybody else."""
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return bare_environment() | {
        "HOME": str(home),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
        "RAY_enable_worker_prestart": "0",
        "RAY_enable_metrics_collection": "0",
        "RAY_worker_niceness": "0",
        "OPENBLAS_NUM_THREADS": "1",
    }


@contextlib.contextmanager
def short_folder():
    """Ray's socket files need a shorter path than pytest's folders have."""
    folder = Path(tempfile.mkdtemp(prefix="ray-", dir="/tmp"))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


class Program:
    """A process in a session of its own, by which its descendants are known even as orphans."""

    def __init__(self, command, **options):
        # A shell's background job ignores SIGINT, and would hand that down.
        command = ["env", "--default-signal=INT", *command]
        self.process = subprocess.Popen(command, start_new_session=True, text=True, **options)

    def family(self):
        found = []
        for pid in psutil.pids():
            with contextlib.suppress(OSError, psutil.Error):
                if os.getsid(pid) == self.process.pid:
                    found.append(psutil.Process(pid))
        return list(filter(alive, found))

    def workers(self, title):
        found = []
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                found += [process] * bool(re.match(f"ray::({title})", " ".join(process.cmdline())))
        return found

    def kill(self):
        until(lambda: send(self.family(), signal.SIGKILL) or not self.family(), "the kill")
        self.process.communicate()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


class Node(Program):
    def __init__(self, folder, head, environment):
        script = Path(__file__).with_name("ray_node.py")
        command = [sys.executable, script, folder, *filter(None, [head])]
        super().__init__(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def answer(self):
        assert select.select([self.process.stdout], [], [], PATIENCE_S)[0], "a node is silent"
        line = self.process.stdout.readline().strip()
        assert line, "a node has ended"
        return line


class Cluster:
    """The first of `nodes` is the head."""

    def __init__(self, folder):
        self.folder, self.environment = folder, confined_environment(folder)
        self.nodes, self.address = [], None

    def add(self, count=1, **settings):
        new = [Node(self.folder, self.address, self.environment | settings) for _ in range(count)]
        self.nodes += new
        for node in new:
            self.address = node.answer()
        return new[0]

    def remove(self, node):
        """In good order, so that the head knows at once."""
        self.nodes.remove(node)
        send(node.family(), signal.SIGCONT)
        send([p for p in node.family() if p.name() == "raylet"], signal.SIGTERM)
        try:
            until(lambda: self.state()["nodes"] == len(self.nodes), "the node to leave")
        finally:
            node.kill()

    def state(self, question=""):
        print(question, file=self.nodes[0].process.stdin, flush=True)
        return json.loads(self.nodes[0].answer())

    def workers(self, title):
        return [process for node in self.nodes for process in node.workers(title)]

    def assert_as_found(self):
        idle = {"nodes": len(self.nodes), "actors": 0, "jobs": 0}
        until(lambda: self.state() == idle, "the actors and the job to end", 90)
        until(lambda: not self.workers(r"\w+Actor|_work"), "our workers to end", 90)

    def start(self, *arguments, **options):
        """d2demu, with nothing but the address and the token."""
        token = self.environment["RAY_AUTH_TOKEN"]
        return Driver(*arguments, "--address", self.address, RAY_AUTH_TOKEN=token, **options)


def users_program(cluster, code):
    """Python that has called `ray.init` on the cluster."""
    start = f"import ray\nray.init({cluster.address!r}, log_to_driver=False)\n"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return Program([sys.executable, "-uc", start + code], env=cluster.environment, **pipes)


@contextlib.contextmanager
def loopback_cluster(nodes, **head):
    with short_folder() as folder:
        cluster = Cluster(folder)
        try:
            cluster.add(**head)
            if nodes > 1:
                cluster.add(nodes - 1)
            yield cluster
        finally:
            for node in cluster.nodes:
                node.kill()


class Driver(Program):
    """`d2demu ARGUMENTS --json`, writing to `folder`. Further keywords are its environment."""

    def __init__(self, *arguments, folder, prefix=(), **settings):
        self.folder = folder
        place = [folder] if arguments[0] == "resume" else ["--out", folder]
        self.command = [str(word) for word in (*prefix, D2DEMU, *arguments, *place, "--json")]
        self._streams = [folder.with_name(f"{folder.name}.{name}") for name in ("out", "err")]
        with self._streams[0].open("w") as out, self._streams[1].open("w") as err:
            super().__init__(
                self.command, env=bare_environment() | settings, stdout=out, stderr=err
            )

    @property
    def errors(self):
        return self._streams[1].read_text()

    @property
    def log(self):
        path = self.folder / "run.log"
        return path.read_text() if path.exists() else ""

    def __str__(self):
        return f"{shlex.join(self.command)}\n{self.errors}\n{self.log}"

    def until(self, condition, what):
        def check():
            assert self.process.poll() is None, f"it ended before {what}: {self}"
            return condition()

        return until(check, what)

    def saved_slot(self):
        names = (path.stem for path in self.folder.glob("checkpoints/[0-9]*.msgpack"))
        return max((int(name.rpartition("-")[2]) for name in names), default=0)

    def reach(self, slot):
        self.until(lambda: self.saved_slot() >= slot, f"a checkpoint of slot {slot}")

    def actor(self, role):
        return psutil.Process(int(re.findall(rf"{role} is process (\d+)", self.log)[-1]))

    def end(self, status):
        """Waits for this exit status, and sees that only d2demu has spoken."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(PATIENCE_S)
        assert self.process.returncode == status, str(self)
        assert all(map(_OUR_LINES.match, self.errors.splitlines())), str(self)
        printed = self._streams[0].read_text()
        assert not (status and printed), printed
        return printed

    def summary(self):
        return json.loads(self.end(0))

    def assert_nothing_left(self):
        with contextlib.suppress(AssertionError):
            until(lambda: not self.family(), "the processes to end", 30)
        left = [" ".join(process.cmdline())[:200] for process in self.family()]
        assert not left, left


def results(summary):
    """All of a summary but how it was run."""
    return {name: value for name, value in summary.items() if name != "execution"}


@cache
def undisturbed(*arguments):
    """The local engine's results."""
    with (
        short_folder() as folder,
        Driver(*arguments, "--engine", "local", folder=folder / "run") as driver,
    ):
        return results(driver.summary())
