"""Sharing a cluster: CPUs that are missing, taken or new, and a program's own `ray.init`."""

import os
import re
import signal

import psutil
import pytest
from clusters import (
    PATIENCE_S,
    Driver,
    loopback_cluster,
    results,
    send,
    undisturbed,
    until,
    users_program,
)

pytestmark = pytest.mark.campaign
RUN = ("run", "--pairs", 8, "--slots", 500)
COMPARE = ("compare", "--pairs", 7, "--slots", 500, "--realizations", 6)
LONG = ("compare", "--modes", "bs-assisted", "--slots", 2_000_000, "--realizations", 6)
HOLD_A_CPU = """
@ray.remote(num_cpus=1)
class Holder:
    def ready(self):
        return "held"
holder = Holder.remote()
print(ray.get(holder.ready.remote()))
input()
"""


@pytest.fixture(scope="module")
def head():
    with loopback_cluster(1, NODE_CPUS="0") as cluster:
        yield cluster


@pytest.fixture
def cluster(head):
    """A head without CPUs, and no worker yet."""
    yield head
    for node in head.nodes[1:]:
        head.remove(node)
    head.assert_as_found()


def said(program):
    return program.process.stdout.readline().strip()


def test_the_private_cluster_keeps_to_the_cpus_that_it_was_given(tmp_path):
    one_core = ("taskset", "-c", min(os.sched_getaffinity(0)))
    with Driver(*RUN, folder=tmp_path / "run", prefix=one_core) as driver:
        driver.until(lambda: "Setting up" in driver.errors, "Ray")
        (raylet, *_) = (process for process in driver.family() if process.name() == "raylet")
        assert re.search(r"\bCPU,1\b", " ".join(raylet.cmdline()))
        assert driver.summary()["execution"]["pair_actors"] == 1


@pytest.mark.parametrize("job", [RUN, COMPARE], ids=["actors", "tasks"])
def test_a_head_without_cpus_gets_no_work_and_asks_for_a_node(job, cluster, tmp_path):
    with cluster.start(*job, "--stall-seconds", 0.2, folder=tmp_path / "alone") as driver:
        driver.end(1)
        assert "no node of the cluster has CPUs and answers, after 3 s. Add a" in driver.errors
    cluster.assert_as_found()
    until(lambda: not cluster.state("demand"), "the demand to be withdrawn")
    with cluster.start(*job, folder=tmp_path / "run") as driver:
        driver.until(lambda: cluster.state("demand"), "a demand for a CPU")
        assert not cluster.workers(r"\w+Actor|_work")
        cluster.add()
        summary = driver.summary()
    assert results(summary) == undisturbed(*job)
    assert (summary["execution"]["nodes"], summary["execution"]["restarts"]) == (1, 0)


def test_tasks_wait_for_another_jobs_cpu_and_take_a_node_that_joins(cluster, tmp_path):
    taken = cluster.add()
    with users_program(cluster, HOLD_A_CPU) as other:
        assert said(other) == "held"
        with cluster.start(*COMPARE, "--stall-seconds", 2, folder=tmp_path / "run") as driver:
            driver.until(lambda: "no CPU of the cluster has come free" in driver.errors, "a wait")
            driver.until(lambda: cluster.state("demand") == 6, "all six tasks to be in line")
            assert not taken.workers("_work")
            cluster.add()
            summary = driver.summary()
    assert results(summary) == undisturbed(*COMPARE)
    assert (summary["execution"]["nodes"], summary["execution"]["restarts"]) == (1, 0)


def test_another_job_gets_its_turn_between_our_tasks(cluster, tmp_path):
    cluster.add(NODE_CPUS="2")
    with cluster.start(*LONG, folder=tmp_path / "run") as driver:
        driver.until(lambda: cluster.workers("_work"), "a task")
        with users_program(cluster, HOLD_A_CPU) as other:
            assert said(other) == "held"
            driver.until(lambda: cluster.state("demand"), "our other tasks to wait")
            assert len(cluster.workers("_work")) <= 1
        assert driver.summary()["execution"]["restarts"] == 0


def test_a_node_that_joins_later_must_have_this_very_code(cluster, tmp_path):
    (tmp_path / "d2demu").mkdir()
    (tmp_path / "d2demu/__init__.py").write_text("raise ModuleNotFoundError('no d2demu')")
    cluster.add()
    with users_program(cluster, HOLD_A_CPU) as other:
        assert said(other) == "held"
        with cluster.start(*COMPARE, folder=tmp_path / "run") as driver:
            driver.until(lambda: cluster.state("demand"), "tasks in line")
            cluster.add(PYTHONPATH=str(tmp_path))
            driver.end(1)
            assert "node 127.0.0.1 cannot import d2demu (no d2demu). Install" in driver.errors


@pytest.mark.parametrize("harm", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_the_tasks_of_a_lost_node_are_one_fault(harm, cluster, tmp_path):
    lost = cluster.add(NODE_CPUS="2")
    with cluster.start(*LONG, "--stall-seconds", 3, folder=tmp_path / "run") as driver:
        driver.until(lambda: any(driver.folder.glob("checkpoints/*")), "a first realization")
        driver.until(lambda: len(lost.workers("_work")) == 2, "two tasks")
        send(lost.family(), harm)
        cluster.add()
        summary = driver.summary()
        assert summary["execution"]["restarts"] == 1, str(driver)
    if harm == signal.SIGSTOP:
        assert "does not answer, and is left out" in driver.log
    assert results(summary) == undisturbed(*LONG)


def test_a_task_that_freezes_before_its_first_word_is_replaced(cluster, tmp_path):
    cluster.add()
    code = f"""
import os, signal
from d2demu.launch import Scenario, compare
from d2demu.launch.cluster import tasks
tasks._STARTUP_S, read = 20, tasks.version_reader()
def freeze_once():
    if not os.path.exists("{tmp_path}/frozen"):
        os.mkdir("{tmp_path}/frozen")
        os.kill(os.getpid(), signal.SIGSTOP)
    return read()
tasks.version_reader = lambda: freeze_once
summary = compare(Scenario(pairs=3, slots=100, realizations=2), engine="ray").summary
print("ran", summary["execution"]["placement"][0]["realizations"])
"""
    cluster.add()
    with users_program(cluster, code) as program:
        assert "ran 4" in program.process.communicate(timeout=PATIENCE_S)[0]
    assert (tmp_path / "frozen").exists()


def test_an_exception_in_a_task_is_reported_and_not_retried(cluster):
    cluster.add()
    code = """
from d2demu.launch import RunError, Scenario, compare
from d2demu.launch.cluster import tasks
tasks.version_reader = lambda: lambda: 1 / 0
try:
    compare(Scenario(pairs=3, slots=100, realizations=1), engine="ray")
except RunError as error:
    print(error)
"""
    with users_program(cluster, code) as program:
        printed = program.process.communicate(timeout=PATIENCE_S)[0]
    assert "a task that was starting failed: ray::_work" in printed
    assert "ZeroDivisionError" in printed


@pytest.mark.skipif(psutil.virtual_memory().total > 500 << 30, reason="here they would fit")
def test_after_a_programs_own_init_too_many_actors_are_refused(cluster):
    cluster.add()
    code = """
from d2demu.launch import InputError, Scenario, run
from d2demu.launch.cluster import engine
engine.Crew = None  # in case they are not
try:
    run(Scenario(pairs=5000, slots=10), actors="per-pair")
except InputError as error:
    print(error)
"""
    with users_program(cluster, code) as program:
        assert said(program).startswith("5,000 pair actors need about")


def test_actors_keep_the_usual_priority_on_a_node_that_lowers_it(cluster, tmp_path):
    """As under submit.sh, whose cluster has Ray's own setting."""
    cluster.add(RAY_worker_niceness="15")
    code = "import os\nprint(ray.get(ray.remote(lambda: os.nice(0)).remote()))"
    with users_program(cluster, code) as program:
        assert int(said(program)) > os.nice(0)
    with cluster.start("run", "--pairs", 2, "--slots", 10**7, folder=tmp_path / "r"):
        until(lambda: len(cluster.workers(r"\w+Actor")) == 4, "the actors")
        assert {actor.nice() for actor in cluster.workers(r"\w+Actor")} == {os.nice(0)}
