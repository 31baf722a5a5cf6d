"""Attaching to somebody's cluster of three nodes, and being turned away from it."""

import re
import shutil
import signal
import socket
import threading
import time

import pytest
from clusters import Driver, loopback_cluster, results, send, undisturbed
from shell import ROOT, slow

RUN = ("run", "--pairs", 7, "--slots", 500)
COMPARE = ("compare", "--pairs", 7, "--slots", 500, "--realizations", 6)


@pytest.fixture(scope="module")
def cluster():
    with loopback_cluster(3) as cluster:
        yield cluster


@pytest.mark.slow
def test_three_nodes_give_the_local_digest(cluster, tmp_path):
    with cluster.start(*RUN, "--actors", 3, folder=tmp_path / "run") as driver:
        summary = driver.summary()
    assert results(summary) == undisturbed(*RUN)
    execution = summary["execution"]
    assert (execution["nodes"], execution["restarts"]) == (3, 0)
    assert [node["pair_actors"] for node in execution["placement"]] == [1, 1, 1]
    cluster.assert_as_found()


@pytest.mark.parametrize("link", ["direct", slow("ray")])
def test_shards_live_on_a_node_each_and_give_the_local_digest(link, cluster, tmp_path):
    cells = (*RUN, "--slots", 220, "--set", "network.cells=3", "--set", "mobility.model=highway")
    with cluster.start(
        *cells, "--shards", 2, "--actors", 2, "--link", link, folder=tmp_path / "run"
    ) as driver:
        summary = driver.summary()
    assert results(summary) == undisturbed(*cells)
    execution = summary["execution"]
    assert (execution["shards"], execution["restarts"]) == (2, 0)
    assert execution["busiest_cpu_ms"] > 0
    held = [(n["pair_actors"], n["slot_actors"], n["bs_actors"]) for n in execution["placement"]]
    assert held == [(1, 1, 1)] * 2
    cluster.assert_as_found()


@pytest.mark.slow
def test_ray_address_spreads_a_comparison_as_tasks_and_a_lost_one_is_run_again(cluster, tmp_path):
    found = {
        "RAY_ADDRESS": cluster.address,
        "RAY_AUTH_TOKEN": cluster.environment["RAY_AUTH_TOKEN"],
    }
    with Driver(*COMPARE, folder=tmp_path / "run", **found) as driver:
        send(driver.until(lambda: cluster.workers("_work"), "a task")[:1], signal.SIGKILL)
        summary = driver.summary()
        assert re.search(r"a task (on 127.0.0.1|that was starting) died; restart 1 of", driver.log)
    assert results(summary) == undisturbed(*COMPARE)
    execution = summary["execution"]
    assert (execution["engine"], execution["pair_actors"], execution["restarts"]) == ("ray", 0, 1)
    assert execution["nodes"] > 1
    assert sum(node["realizations"] for node in execution["placement"]) == 2 * 6
    cluster.assert_as_found()


def _without_code(package):
    package.mkdir()
    (package / "__init__.py").write_text("raise ModuleNotFoundError('No module named d2demu')")


def _with_other_code(package):
    for folder in ("agents", "analysis", "bs", "channel", "jit", "launch"):
        shutil.copytree(ROOT / folder, package / folder)
    (package / "channel" / "later.py").write_text("# another version\n")


@pytest.mark.parametrize(
    ("install", "message"),
    [
        slow(_without_code, "cannot import d2demu"),
        (_with_other_code, "has another version of d2demu"),
    ],
)
def test_a_node_without_this_very_code_is_named(install, message, cluster, tmp_path):
    install(tmp_path / "d2demu")
    node = cluster.add(PYTHONPATH=str(tmp_path))
    try:
        with cluster.start(*RUN, folder=tmp_path / "run") as driver:
            driver.end(1)
            assert f"node 127.0.0.1 {message}" in driver.errors
            assert "Install the same d2demu on every node" in driver.errors
    finally:
        cluster.remove(node)
    cluster.assert_as_found()


@pytest.mark.parametrize(
    "token",
    [{}, {"RAY_AUTH_TOKEN": "0" * 64}, {"RAY_AUTH_TOKEN_PATH": "no-such-file"}],
    ids=["missing", "wrong", "unreadable"],
)
def test_the_token_is_asked_for(token, cluster, tmp_path):
    arguments = (*RUN, "--address", cluster.address)
    with Driver(*arguments, folder=tmp_path / "run", HOME=str(tmp_path), **token) as driver:
        driver.end(1)
        assert f"the cluster at {cluster.address} needs its token" in driver.errors
    assert not (tmp_path / "run").exists()
    assert not (tmp_path / ".ray").exists()


@pytest.mark.parametrize("listener", ["none", slow("silent"), "web"])
def test_an_address_without_ray_fails_within_15_seconds(listener, tmp_path):
    def answer():
        with port.accept()[0] as caller:
            caller.recv(1024)
            caller.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")

    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))  # held, so that nothing else can come to listen there
        address = f"127.0.0.1:{port.getsockname()[1]}"
        if listener != "none":
            port.listen()
        if listener == "web":
            threading.Thread(target=answer, daemon=True).start()
        with Driver(*RUN, "--address", address, folder=tmp_path / "run") as driver:
            driver.until(lambda: "Joining" in driver.errors, "the attempt")
            began = time.monotonic()
            driver.end(1)
            assert time.monotonic() - began < 15
            assert f"no Ray cluster answers at {address}" in driver.errors
