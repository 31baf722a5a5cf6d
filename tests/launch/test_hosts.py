"""`make test-hosts`: three hosts in network namespaces, started by the recipes. It needs root.

They hang on one bridge, in a fourth namespace, and have no route to anywhere else.
"""

import contextlib
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from clusters import (
    PATIENCE_S,
    Driver,
    Program,
    alive,
    confined_environment,
    results,
    short_folder,
    undisturbed,
    until,
)
from shell import ROOT

pytestmark = pytest.mark.hosts
RECIPES = ROOT / "launch" / "recipes"
ADDRESSES = ["10.77.0.1", "10.77.0.2", "10.77.0.3"]
HEAD = f"{ADDRESSES[0]}:6379"
RUN = ("run", "--pairs", 7, "--slots", 6000)
LONG = ("run", "--pairs", 7, "--slots", 75_000)  # paced, it outlasts a stranded actor's patience
CELLS = ("run", "--pairs", 40, "--slots", 4000, "--set", "network.cells=7")
CELLS += ("--set", "cell.radius_m=100", "--set", "mobility.model=random-waypoint")
# The setting that keeps Ray from asking a public server for its own address also makes `ray start`
# refuse to add a worker. This `ray` lifts it for itself alone, and is told the answer.
RAY = f"""#!{sys.executable}
import sys
from ray._private import ray_constants, services
from ray.scripts.scripts import main
own = sys.argv[sys.argv.index("--node-ip-address") + 1]
services.node_ip_address_from_perspective = lambda address=None: own
ray_constants.ENABLE_RAY_CLUSTER = True
main()
"""


class Namespace(Program):
    """It lasts as long as its one process, which ends with the test's."""

    def __init__(self):
        command = ["unshare", "--net", "sh", "-c", "echo made; exec cat"]
        super().__init__(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self.process.stdout.readline(), "network namespaces need root"
        self.enter = ["nsenter", f"--net=/proc/{self.process.pid}/ns/net"]

    def ip(self, words):
        return subprocess.check_output([*self.enter, "ip", *words.split()], text=True)


@pytest.fixture
def network():
    """The switch, and the hosts."""
    with contextlib.ExitStack() as stack:
        switch, *hosts = (stack.enter_context(Namespace()) for _ in range(1 + len(ADDRESSES)))
        switch.ip("link add bridge0 up type bridge")
        for n, (host, address) in enumerate(zip(hosts, ADDRESSES, strict=True)):
            switch.ip(f"link add port{n} type veth peer name eth0 netns {host.process.pid}")
            switch.ip(f"link set port{n} master bridge0 up")
            host.ip(f"address add {address}/24 dev eth0")
            host.ip("link set eth0 up")
            host.ip("link set lo up")
            assert [route["dst"] for route in json.loads(host.ip("-j route"))] == ["10.77.0.0/24"]
        yield switch, hosts


def _install(path, script):
    path.write_text(script)
    path.chmod(0o755)


@pytest.fixture
def environment():
    with short_folder() as home:
        path = os.pathsep.join([str(home), str(Path(sys.executable).parent), os.environ["PATH"]])
        _install(home / "ray", RAY)
        settings = confined_environment(home) | {"PATH": path, "RAY_TMPDIR": str(home / "t")}
        del settings["RAY_worker_niceness"], settings["RAY_AUTH_MODE"]  # the recipes must set them
        yield settings


@contextlib.contextmanager
def started_by_hand(hosts, environment, folder):
    with contextlib.ExitStack() as stack:
        nodes = []
        for host, address in zip(hosts, ADDRESSES, strict=True):
            role = [HEAD] if nodes else ["head", "--include-dashboard=false"]
            command = [*host.enter, RECIPES / "node.sh", address]
            command += [*role, "--num-cpus=1", "--object-store-memory=100000000"]
            log = folder / f"{address}.log"
            with log.open("w") as out:
                node = Program(command, env=environment, stdout=out, stderr=out)
            nodes.append(stack.enter_context(node))
            until(lambda n=node, f=log: n.process.poll() or "--block" in f.read_text(), "a node")
            assert node.process.poll() is None, log.read_text()
        yield nodes


def test_three_hosts_give_the_local_digest_and_again_with_one_cut_off(
    network, environment, tmp_path
):
    switch, hosts = network
    how = ("--address", HEAD, "--actors", 3, "--link", "direct")
    caller = {"prefix": hosts[0].enter, "RAY_AUTH_TOKEN": environment["RAY_AUTH_TOKEN"]}
    with started_by_hand(hosts, environment, tmp_path) as nodes:
        with Driver(*RUN, *how, folder=tmp_path / "whole", **caller) as driver:
            summary = driver.summary()
        assert results(summary) == undisturbed(*RUN)
        assert _pair_actors(summary) == dict.fromkeys(ADDRESSES, 1)
        assert summary["execution"]["restarts"] == 0

        with Driver(*CELLS, *how, "--shards", 3, folder=tmp_path / "split", **caller) as driver:
            summary = driver.summary()
        assert results(summary) == undisturbed(*CELLS) and summary["handovers"]
        assert [node["slot_actors"] for node in summary["execution"]["placement"]] == [1, 1, 1]

        watchful = ("--realtime", "--checkpoint-seconds", 0.5, "--stall-seconds", 5)
        with Driver(*LONG, *how, *watchful, folder=tmp_path / "cut", **caller) as driver:
            driver.reach(1000)
            stranded = [driver.actor(role) for role in ("pair actor 2", "RE-slot actor")]
            assert {actor.nice() for actor in stranded} == {os.nice(0)}
            switch.ip("link set port2 down")
            until(lambda: not any(map(alive, stranded)), "the stranded actors to end", 100)
            summary = driver.summary()
            restart = re.search(r"on 10\.77\.0\.3 .*; restart 1 .* from slot (\d+)", driver.log)
        assert results(summary) == undisturbed(*LONG)
        assert summary["execution"]["restarts"] == 1, str(driver)
        assert _pair_actors(summary) == {ADDRESSES[0]: 2, ADDRESSES[1]: 1}
        assert restart and 1000 <= int(restart[1]) < 6000, str(driver)

        os.killpg(nodes[1].process.pid, signal.SIGINT)
        until(lambda: not nodes[1].family(), "Ctrl-C to end the node")
        assert nodes[0].process.poll() is None


def test_the_tasks_of_a_host_that_is_cut_off_are_run_again(network, environment, tmp_path):
    switch, hosts = network
    scenario = ("compare", "--slots", 5_000_000, "--realizations", 3, "--modes", "bs-assisted")
    how = ("--address", HEAD, "--stall-seconds", 5)
    caller = {"prefix": hosts[0].enter, "RAY_AUTH_TOKEN": environment["RAY_AUTH_TOKEN"]}
    with (
        started_by_hand(hosts, environment, tmp_path) as nodes,
        Driver(*scenario, *how, folder=tmp_path / "cut", **caller) as driver,
    ):
        driver.until(lambda: re.search(r"^[1-9]\d% of", driver.errors, re.M), "a tenth")
        (stranded,) = nodes[2].workers("_work")
        switch.ip("link set port2 down")
        summary = driver.summary()
        until(lambda: not alive(stranded), "the stranded task to end", 90)
    assert results(summary) == undisturbed(*scenario)
    execution = summary["execution"]
    assert execution["restarts"] == 1
    assert {node["address"] for node in execution["placement"]} == set(ADDRESSES[:2])


def _pair_actors(summary):
    return {node["address"]: node["pair_actors"] for node in summary["execution"]["placement"]}


@pytest.fixture
def sbatch(network, environment, tmp_path):
    """Slurm calls the hosts node0 to node2. The first knows its own name as 127.0.1.1."""
    _, hosts = network
    home = Path(environment["HOME"])
    cases = "".join(f'node{n}) exec {shlex.join(h.enter)} "$@";;\n' for n, h in enumerate(hosts))
    mocks = {
        "scontrol": '[[ $2 == node ]] && echo "   NodeAddr=host${3#node} NodeHostName=$3" || '
        "printf 'node%s\\n' 1 0 2",
        "getent": "case $2 in host0) echo 127.0.1.1 STREAM;; "
        "host[12]) echo 10.77.0.$((${2#host} + 1)) STREAM;; *) exit 2;; esac",
        "srun": "while [[ $1 == --* ]]; do [[ $1 == --nodelist=* ]] && node=${1#*=}; shift; done\n"
        f"[[ $node == $BROKEN_NODE ]] && exit 1\ncase $node in\n{cases}esac",
        "mktemp": f'{shutil.which("mktemp")} "$@" | tee -a {home}/folders',
    }
    for name, script in mocks.items():
        _install(home / name, f"#!/usr/bin/env bash\n{script}\n")
    scratch = tmp_path / "scratch/of/a/user/and/of/job-1234567"
    scratch.mkdir(parents=True)
    job = {"SLURM_JOB_ID": "7", "SLURM_JOB_NODELIST": "node[1,0,2]", "SLURMD_NODENAME": "node0"}
    job |= {"SLURM_CPUS_PER_TASK": "1", "TMPDIR": str(scratch)}
    del environment["RAY_TMPDIR"]

    def submit(*arguments, broken="", **streams):
        command = [*hosts[0].enter, "bash", RECIPES / "slurm.sbatch", *map(str, arguments)]
        settings = environment | job | {"BROKEN_NODE": broken}
        return Program(command, env=settings, stdout=subprocess.PIPE, **streams)

    (home / "folders").touch()
    yield submit
    for folder in (home / "folders").read_text().split():
        shutil.rmtree(folder, ignore_errors=True)


def test_the_slurm_recipe_against_a_mock_of_slurm(sbatch, tmp_path):
    folder = tmp_path / "run"
    paced = ("--realtime", "--checkpoint-seconds", 0.5, "--actors", 3)
    with sbatch(*RUN, *paced, "--out", folder) as first:
        until(lambda: first.process.poll() or any(folder.glob("*/*.msgpack")), "a checkpoint")
        assert {actor.nice() for actor in first.workers(r"\w+Actor")} == {os.nice(0)}
        first.process.terminate()  # as Slurm warns of the time limit
        assert first.process.wait(PATIENCE_S) == 130
        until(lambda: not first.family(), "the job's processes to end")
    with sbatch("resume", folder, "--json") as second:
        summary = json.loads(second.process.communicate(timeout=PATIENCE_S)[0])
        assert second.process.returncode == 0
        until(lambda: not second.family(), "the job's processes to end")
    assert results(summary) == undisturbed(*RUN)
    assert summary["execution"]["resumed"]
    assert _pair_actors(summary) == dict.fromkeys(ADDRESSES, 1)


@pytest.mark.parametrize("node", ["node0", "node2"])
def test_the_slurm_recipe_names_a_node_that_does_not_start(sbatch, node):
    with sbatch(*RUN, broken=node, stderr=subprocess.PIPE) as job:
        errors = job.process.communicate(timeout=PATIENCE_S)[1]
        assert job.process.returncode == 1
        until(lambda: not job.family(), "the job's processes to end")
    assert f"Ray did not start on {node}" in errors
