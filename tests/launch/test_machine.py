"""Living on somebody's machine: its limits, its cores, its file systems, and leaving it clean."""

import contextlib
import errno
import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from clusters import Program, until
from shell import ROOT, d2demu

from d2demu.launch import InputError, RunError
from d2demu.launch.cluster import address, leftovers, limits
from d2demu.launch.cluster.nodes import Node, spread
from d2demu.launch.cluster.sizing import Resources
from d2demu.launch.store.folder import open_folder

GIB = 1 << 30
JOB = "system.slice/slurmstepd.scope/job_7"
V1_JOB = "slurm/uid_1000/job_7"
# /proc/self/cgroup; each mount's top, folder, type and options; and the files under those folders.
TREES = {
    "slurm-v2": (
        f"0::/{JOB}/step_0/user/task_0",
        ["/ all cgroup2 rw"],
        {
            f"all/{JOB}/step_0/user/task_0": {"memory.max": "max", "cpu.max": "max 100000"},
            f"all/{JOB}/step_0/user": {"memory.max": 8 * GIB, "memory.current": GIB},
            f"all/{JOB}": {
                "memory.max": 4 * GIB,
                "memory.current": 3 * GIB,
                "memory.stat": f"file 9\nactive_file {GIB // 2}\ninactive_file {GIB // 2}",
                "cpu.max": "250000 100000",
            },
            f"all/{JOB}7": {"memory.max": 1, "memory.current": 0, "cpu.max": "1 100000"},
        },
    ),
    "slurm-v1": (
        f"4:memory:/{V1_JOB}/step_0\n2:cpu,cpuacct:/{V1_JOB}/step_0\n0::/",
        ["/ memory cgroup rw,memory", "/ cpu cgroup rw,cpu,cpuacct", "/ unified cgroup2 rw"],
        {
            f"memory/{V1_JOB}": {
                "memory.limit_in_bytes": 4 * GIB,
                "memory.usage_in_bytes": 3 * GIB,
                "memory.stat": f"active_file 5\ntotal_active_file {GIB}\ntotal_inactive_file 0",
            },
            f"cpu/{V1_JOB}": {"cpu.cfs_quota_us": 300_000, "cpu.cfs_period_us": 100_000},
            "cpu": {"cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 100_000},
        },
    ),
    "container-v1": (
        "4:memory:/docker/abc\n2:cpu:/docker/abc",
        ["/docker/abc memory cgroup rw,memory", "/docker/abc cpu cgroup rw,cpu"],
        {
            "memory": {"memory.limit_in_bytes": 3 * GIB, "memory.usage_in_bytes": GIB},
            "cpu": {"cpu.cfs_quota_us": 300_000, "cpu.cfs_period_us": 100_000},
        },
    ),
    "container-v2": (
        "0::/",
        ["/ all cgroup2 rw"],
        {"all": {"memory.high": 3 * GIB, "memory.current": GIB, "cpu.max": "300000 100000"}},
    ),
}


@pytest.fixture
def large_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_SELF", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=512 * GIB))


def lay_out(folder, memberships, mounts, groups):
    (folder / "cgroup").write_text(memberships + "\n")
    lines = ["23 1 8:1 / / rw - ext4 /dev/root rw"]
    for top, name, kind, options in map(str.split, mounts):
        lines.append(f"33 23 0:30 {top} {folder}/a\\040b/{name} rw shared:9 - {kind} x {options}")
    (folder / "mountinfo").write_text("\n".join(lines) + "\n")
    for group, files in groups.items():
        (folder / "a b" / group).mkdir(parents=True, exist_ok=True)
        for name, value in files.items():
            (folder / "a b" / group / name).write_text(f"{value}\n")


@pytest.mark.parametrize("name", TREES)
def test_the_tightest_limit_of_any_cgroup_above_counts(name, large_machine, tmp_path):
    assert (limits.local_cpus(), limits.free_memory_bytes()) == (64, 512 * GIB)
    lay_out(tmp_path, *TREES[name])
    assert (limits.local_cpus(), limits.free_memory_bytes()) == (3, 2 * GIB)


def test_a_run_past_a_slurm_jobs_memory_is_refused(large_machine, here):
    lay_out(here, *TREES["slurm-v2"])
    said = d2demu("run --pairs 50 --actors per-pair")
    assert said.status == 2
    assert "2.0 GiB is free; --actors" in said.err


def test_a_node_gets_no_more_actors_than_its_memory_holds():
    small, large = Node("a", "", 8, Resources(GIB // 2)), Node("b", "", 2, Resources(64 * GIB))
    assert [spread([small, large], count).count(small) for count in (2, 5, 50)] == [1, 4, 7]


@contextlib.contextmanager
def python(code, *arguments, prefix=(), **options):
    """A program, and the first line that it prints. It then waits for the end of its input."""
    command = [*prefix, sys.executable, "-uc", f"import os, sys\n{code}\nsys.stdin.read()"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with Program([*command, *map(str, arguments)], **pipes, **options) as program:
        yield program, program.process.stdout.readline().strip()


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="it takes two cores")
def test_two_jobs_never_claim_one_core():
    one, other = sorted(os.sched_getaffinity(0))[:2]
    code = f"""
import psutil
from d2demu.launch.cluster import process
process._CLAIMS += "test-{os.getpid()}-"
os.sched_setaffinity(0, {{{one}, {other}}})
psutil.Process.cpu_num = lambda _: {other}
process.pin_to_core(process.claim_core())
print(*sorted(os.sched_getaffinity(0)))"""
    with python(code) as (_, first):
        with python(code) as (_, second), python(code) as (_, third):
            assert [first, second, third] == [str(other), str(one), f"{one} {other}"]
        with python(code) as (_, after_a_kill):
            assert after_a_kill == str(one)


SWEEPER = "from d2demu.launch.cluster.sweeper import Sweeper\nkept = Sweeper()\nprint(kept.folder)"


def assert_swept(driver, folder):
    log = Path(folder, "ray/session/logs/worker-1.out")
    log.parent.mkdir(parents=True)
    code = "kept = open(*sys.argv[1:])\nprint()"
    with python(code, log, "a") as (worker, _), python(code, log, "r") as (reader, _):
        driver.process.kill()
        until(lambda: not Path(folder).exists(), "the folder to go", 60)
        assert (worker.process.wait(60), reader.process.poll()) == (-9, None)


def test_the_sweeper_needs_no_other_program_and_spares_a_reader():
    with python("os.environ['PATH'] = '/nowhere'\n" + SWEEPER) as (driver, folder):
        assert_swept(driver, folder)


@pytest.mark.hosts
def test_the_sweeper_asks_psutil_and_not_proc(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    told = f"import psutil\npsutil.PROCFS_PATH = '{tmp_path}/elsewhere'"
    (tmp_path / "sitecustomize.py").write_text(told)
    script = 'mount --rbind /proc "$0" && mount -t tmpfs none /proc && exec "$@"'
    prefix = ("unshare", "--mount", "sh", "-c", script, tmp_path / "elsewhere")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    with python(SWEEPER, prefix=prefix, env=os.environ | {"PYTHONPATH": path}) as (driver, folder):
        assert_swept(driver, folder)


@pytest.mark.parametrize(("program", "ours"), [("Python", True), ("raylet", True), ("tail", False)])
def test_where_a_files_mode_is_not_told_only_rays_programs_are_swept(program, ours):
    process = SimpleNamespace(exe=lambda: f"/usr/bin/{program}")
    assert leftovers._writes(process, SimpleNamespace(path="raylet.out", fd=1)) == ours


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr("fcntl.flock", flock)


def test_without_flock_a_folder_still_has_one_writer(no_flock, here):
    line = "run --engine local --pairs 2 --slots 10 --out r"
    (here / "r").mkdir()
    with open_folder(here / "r"):
        said = d2demu(line)
    assert (said.status, "another d2demu is writing r" in said.err) == (2, True)
    assert d2demu(line).status == 0
    assert not (here / "r/.lock-owner").exists()


def test_without_flock_a_killed_writer_is_replaced_only_on_its_own_host(no_flock, tmp_path):
    with subprocess.Popen(["true"]) as ended:
        pass
    owner = tmp_path / ".lock-owner"
    owner.write_text(json.dumps({"host": "another", "process": ended.pid}))
    with (
        pytest.raises(InputError, match=f"{owner} has ended, delete that file"),
        open_folder(tmp_path),
    ):
        pass
    owner.write_text(json.dumps({"host": socket.gethostname(), "process": ended.pid}))
    with open_folder(tmp_path):
        assert json.loads(owner.read_text())["process"] == os.getpid()


def test_a_disk_too_full_for_the_lock_is_named(here, monkeypatch):
    def full(path, *arguments, **options):
        if path.name == ".lock":
            raise OSError(errno.ENOSPC, "No space left on device")
        return opened(path, *arguments, **options)

    opened = Path.open
    monkeypatch.setattr(Path, "open", full)
    said = d2demu("run --engine local --pairs 2 --slots 10 --out r")
    assert (said.status, "could not write r: the disk is full" in said.err) == (1, True)


def test_rays_private_api_is_in_one_file():
    private = re.compile(r"\bray\._|from ray\S* import _|\b_temp_dir|\b_system_config")
    paths = [path for path in ROOT.glob("launch/**/*.py") if private.search(path.read_text())]
    assert paths == [ROOT / "launch/cluster/internals.py"]


def test_the_last_four_minor_releases_of_ray_are_accepted():
    newest = int(re.search(r"^ray==2\.(\d+)", (ROOT / "constraints.txt").read_text(), re.M)[1])
    assert f'"ray>=2.{newest - 3},<2.{newest + 1}"' in (ROOT / "pyproject.toml").read_text()


@pytest.mark.parametrize(
    ("heads", "expected"), [(["h:1", "h:1"], "h:1"), (["h:1", "h:2"], "auto"), ([], None)]
)
def test_address_auto_is_the_head_of_this_machines_nodes(heads, expected, monkeypatch):
    lines = [None, [], ["python", "--gcs-address=other:1"]]
    lines += [["/ray/raylet", f"--gcs-address={head}"] for head in heads]
    processes = [SimpleNamespace(info={"cmdline": line}) for line in lines]
    monkeypatch.setattr(psutil, "process_iter", lambda _: processes)
    monkeypatch.setattr(address, "probe_head", lambda *_: None)
    if expected:
        assert address.checked_address("auto") == expected
    else:
        with pytest.raises(RunError, match="this machine is not a node"):
            address.checked_address("auto")
