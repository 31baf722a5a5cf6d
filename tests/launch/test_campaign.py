"""`make test-faults`: every harm to every victim over both links. FAULT_SEED varies it."""

import os
from itertools import product

import pytest
from clusters import loopback_cluster
from faults import ACTORS, SIGNALS, SLOTS, Fault, suffer

pytestmark = pytest.mark.campaign
SEED = int(os.environ.get("FAULT_SEED", 1))
FAULTS = [
    Fault(harm, victim, link, seed)
    for seed, victims in ((SEED, [*ACTORS, "node", "driver"]), (SEED + 1, ACTORS))
    for link, victim, harm in product(SLOTS, victims, SIGNALS)
]
FAULTS += [
    Fault(harm, victim, link, SEED + n % 2, shards=2)
    for n, (link, victim) in enumerate(
        [*product(SLOTS, ACTORS), ("direct", "node"), ("direct", "driver")]
    )
    for harm in SIGNALS
]


@pytest.fixture(scope="module")
def cluster():
    with loopback_cluster(3) as cluster:
        yield cluster


@pytest.mark.parametrize("fault", FAULTS, ids=str)
def test_a_fault_changes_no_result(fault, cluster, tmp_path):
    print(f"To repeat: FAULT_SEED={fault.seed} .venv/bin/pytest -m campaign -k {fault}")
    suffer(fault, cluster, tmp_path / "run")
