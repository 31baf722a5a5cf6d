"""One run that is disturbed in mid-course, and must end as if it had not been."""

import os
import random
import re
import signal
import time
from typing import NamedTuple

from clusters import results, send, undisturbed
from shell import ROOT

ACTORS = {"pair": "pair actor", "bs": "BS actor", "slot": "RE-slot actor"}
SIGNALS = {"kill": signal.SIGKILL, "freeze": signal.SIGSTOP}
SLOTS = {"direct": 2400, "ray": 400}  # a few seconds of either
STALL_S = 3
WATCHFUL = ("--realtime", "--checkpoint-seconds", 0.1, "--stall-seconds", STALL_S)


class Fault(NamedTuple):
    harm: str
    victim: str
    link: str
    seed: int
    shards: int = 1

    def __str__(self):
        return "-".join(map(str, self))


def _pairs(fault):
    """With an odd seed, they move and have packets."""
    packets = ("--set", "traffic.kind=poisson", "--set", "traffic.interval_ms=10")
    if fault.seed % 2 == 0:
        return ("--pairs", 7)
    if fault.harm == "freeze":
        return ("--pairs", 7, *packets, "--set", "mobility.model=random-waypoint")
    trace, pairs = (ROOT / "tests/data/traces" / name for name in ("walk.csv", "walk-pairs.csv"))
    return (*packets, "--set", f"mobility.trace={trace}", "--set", f"mobility.pairs={pairs}")


def suffer(fault, cluster, folder):
    """The seed chooses the scenario, the victim among its kind, and the moment."""
    chance, slots = random.Random(str(fault)), SLOTS[fault.link]
    split = fault.shards > 1
    modes = ["bs-assisted", "ideal" if split else "centralized"]
    modes += ["autonomous"] * (fault.victim != "bs")
    cells = ("--set", "network.cells=3", "--set", "cell.radius_m=60") * split
    scenario = ("run", *_pairs(fault), *cells, "--slots", slots, "--mode", chance.choice(modes))
    scenario += ("--seed", chance.randrange(1000), "--realizations", chance.choice([1, 2]))
    actors = len(cluster.nodes) if fault.victim == "node" else 2
    how = ("--actors", actors, "--shards", actors if split else 1, "--link", fault.link, *WATCHFUL)
    expected, lost = undisturbed(*scenario), None
    with cluster.start(*scenario, *how, folder=folder) as driver:
        driver.reach(chance.randint(1, slots // 4))
        time.sleep(chance.uniform(0, 0.4))
        saved = driver.saved_slot()
        assert 0 < saved < slots, "the fault comes too late"
        try:
            if fault.victim == "driver":
                summary = _harm_driver(fault.harm, driver, cluster, chance, 1 + 2 * split)
            elif fault.victim == "node":
                lost = chance.choice(cluster.nodes[1:])
                send(lost.family(), SIGNALS[fault.harm])
                summary = driver.summary()
                assert summary["execution"]["nodes"] == len(cluster.nodes) - 1
                _assert_rolled_back(driver, summary, ".*", saved)
            else:
                role = ACTORS[fault.victim] + f" {chance.randrange(2)}" * (fault.victim == "pair")
                role += f" of shard {chance.randrange(2)}" * (split and fault.victim != "pair")
                driver.actor(role).send_signal(SIGNALS[fault.harm])
                summary = driver.summary()
                what = "did not answer" if fault.harm == "freeze" else "(died|dropped)"
                _assert_rolled_back(driver, summary, f"{role} on 127.0.0.1 {what}", saved)
        finally:
            if lost:
                cluster.remove(lost)
                cluster.add()
        assert results(summary) == expected, str(driver)
        cluster.assert_as_found()
    print(f"{fault}: struck after slot {saved} of {slots}", *re.findall("WARNING.*", driver.log))


def _assert_rolled_back(driver, summary, cause, saved):
    """An overloaded machine may add a stall of its own."""
    restarts = re.findall(r"WARNING (.*); restart \d+ of at most \d+, from slot (\d+)", driver.log)
    assert len(restarts) == summary["execution"]["restarts"], str(driver)
    ours = [int(slot) for text, slot in restarts if re.match(cause, text)]
    assert any(saved <= slot < summary["slots"] for slot in ours), str(driver)


def _harm_driver(harm, driver, cluster, chance, shards):
    os.kill(driver.process.pid, SIGNALS[harm])
    if harm == "freeze":
        time.sleep(3 * STALL_S)  # past every deadline of the driver's
        assert driver.saved_slot() > 0 and not (driver.folder / "summary.json").exists()
        os.kill(driver.process.pid, signal.SIGCONT)
        return driver.summary()
    driver.end(-signal.SIGKILL)
    cluster.assert_as_found()
    how = ("--actors", chance.choice([1, 3]), "--link", "direct", "--shards", shards)
    with cluster.start("resume", *how, folder=driver.folder) as second:
        summary = second.summary()
    assert summary["execution"]["resumed"]
    return summary
