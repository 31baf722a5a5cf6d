"""Actors, nodes and the driver die or freeze. No result changes, and no process is left."""

import ipaddress
import os
import re
import signal
import time
from pathlib import Path

import psutil
import pytest
from clusters import Driver, loopback_cluster, results, undisturbed, until
from faults import WATCHFUL, Fault, suffer

RUN = ("run", "--pairs", 7, "--slots", 4000)


@pytest.fixture(scope="class")
def cluster():
    with loopback_cluster(2) as cluster:
        yield cluster


class TestOnAnAttachedCluster:
    def test_a_fault_changes_no_result(self, cluster, tmp_path):
        """The campaign has all the other kinds."""
        suffer(Fault("kill", "pair", "direct", 2), cluster, tmp_path / "run")

    @pytest.mark.campaign
    def test_the_loss_of_the_head_is_an_error_to_resume_from(self, cluster, tmp_path):
        with cluster.start(*RUN, "--actors", 1, *WATCHFUL, folder=tmp_path / "run") as driver:
            driver.reach(1)
            cluster.nodes.pop(0).kill()
            driver.end(1)
            assert "lost the Ray cluster" in driver.errors
            assert "To go on: d2demu resume" in driver.errors
        _assert_resumes(driver, "--engine", "local")


def _assert_resumes(driver, *how):
    with Driver("resume", *how, "--no-realtime", folder=driver.folder) as second:
        summary = second.summary()
        second.assert_nothing_left()
    assert summary["execution"]["resumed"]
    assert results(summary) == undisturbed(*RUN)
    return summary["execution"]


def _raylet(driver):
    return next(process for process in driver.family() if process.name() == "raylet")


def _assert_all_gone(driver, home):
    driver.assert_nothing_left()
    until(lambda: not home.exists(), "the private cluster's folder to go", 60)


@pytest.mark.campaign
def test_restarts_are_bounded_counted_and_logged_and_a_stall_names_the_actor(tmp_path):
    how = ("--actors", 2, "--max-restarts", 1, "--realtime", "--checkpoint-seconds", 0.1)
    with Driver(*RUN, *how, "--stall-seconds", 5, folder=tmp_path / "run") as driver:
        driver.reach(1)
        home, first = Path(_raylet(driver).environ()["HOME"]), driver.actor("RE-slot actor")
        first.kill()
        driver.until(lambda: driver.log.count("RE-slot actor is process") == 2, "the restart")
        driver.actor("pair actor 1").suspend()
        driver.end(1)
        restart = r"RE-slot actor on 127.0.0.1 died; restart 1 of at most 1, from slot [1-9]"
        assert re.search(restart, driver.log) and re.search(restart, driver.errors)
        # Within a slot the RE slot waits for it; at a checkpoint the driver does, and longer.
        stall = r"pair actor 1 on 127.0.0.1 did not answer within (5|9\.5) s, after 1 restart"
        assert re.search(f"Failed: {stall}", driver.errors)
        assert re.search(stall, driver.log)
        _assert_all_gone(driver, home)
    _assert_resumes(driver, "--engine", "local")


def test_the_private_cluster_is_closed_to_others_and_ctrl_c_ends_it(tmp_path):
    how = ("--actors", 1, "--realtime", "--checkpoint-seconds", 1)
    with Driver(*RUN, *how, folder=tmp_path / "run") as driver:
        driver.reach(1)
        psutil.Process(driver.process.pid).suspend()  # so that the run outlasts the inspection
        raylet = _raylet(driver)
        home = Path(raylet.environ()["HOME"])
        _assert_listens_on_loopback(driver)
        assert home.stat().st_mode & 0o077 == 0
        address = re.search(r"--gcs-address=(\S+)", " ".join(raylet.cmdline()))[1]
        for token in ({"RAY_AUTH_MODE": "disabled"}, {"RAY_AUTH_TOKEN": "0" * 64}):
            with Driver(*RUN, "--address", address, folder=tmp_path / "other", **token) as other:
                other.end(1)
                assert "needs its token" in other.errors
        saved = driver.saved_slot()
        psutil.Process(driver.process.pid).resume()
        time.sleep(0.3)  # past the checkpoint that it may have been writing
        os.killpg(driver.process.pid, signal.SIGINT)
        driver.end(130)
        assert "restart" not in driver.log
        assert saved < driver.saved_slot() < 4000
        _assert_all_gone(driver, home)
    _assert_resumes(driver, "--engine", "local")


def _assert_listens_on_loopback(driver):
    ours = {process.pid for process in driver.family()}
    hosts = [
        ipaddress.ip_address(connection.laddr.ip.removeprefix("::ffff:"))
        for connection in psutil.net_connections()
        if connection.pid in ours
    ]
    assert len(hosts) > 5
    assert [host for host in hosts if not host.is_loopback] == []


@pytest.mark.campaign
def test_sigkill_of_the_driver_takes_even_a_frozen_actor_along(tmp_path):
    how = ("--actors", 1, "--realtime", "--checkpoint-seconds", 0.1)
    with Driver(*RUN, *how, folder=tmp_path / "run") as driver:
        driver.reach(1500)
        home, frozen = Path(_raylet(driver).environ()["HOME"]), driver.actor("pair actor 0")
        assert frozen in driver.family()
        frozen.suspend()
        driver.process.kill()
        driver.end(-signal.SIGKILL)
        _assert_all_gone(driver, home)
    assert _assert_resumes(driver, "--actors", 2)["pair_actors"] == 2


@pytest.mark.slow
def test_sigkill_of_the_driver_while_ray_starts_leaves_no_agent(tmp_path):
    with Driver(*RUN, folder=tmp_path / "run") as driver:
        driver.until(lambda: driver.workers(r"\w+Agent"), "an agent")
        home = Path(_raylet(driver).environ()["HOME"])
        driver.process.kill()
        assert "Setting up" not in driver.errors
        _assert_all_gone(driver, home)
