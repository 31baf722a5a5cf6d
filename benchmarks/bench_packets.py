"""What packets and movement add to a slot at 5,000 pairs, and to memory as the slots grow."""

import tracemalloc

from harness import in_turns

from d2demu.launch import Scenario, run

PACKETS = {"traffic.kind": "periodic", "traffic.interval_ms": 10_000}  # half a packet a slot
BOTH = {**PACKETS, "mobility.model": "random-waypoint", "radio.shadowing_db": 3}


def slot_s(keys, slots=10_000):
    summary = run(Scenario(pairs=5000, slots=slots).set(keys), engine="local").summary
    return summary["execution"]["run_s"] / slots


def peak_mib(slots):
    tracemalloc.start()
    slot_s(BOTH, slots)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


for mode in ("bs-assisted", "autonomous"):
    rivals = [{"mode": mode, **keys} for keys in ({}, PACKETS, BOTH)]
    slot_s(rivals[2], 1)
    (plain, _), *others = in_turns([lambda keys=keys: slot_s(keys) for keys in rivals], 3)
    ratios = ", ".join(
        f"{name} {ratio:.2f}" for name, (_, ratio) in zip(("packets", "both"), others, strict=True)
    )
    print(f"{mode}: {plain * 1e6:.1f} µs a slot; times that with {ratios}")
print(", ".join(f"{slots:,} slots: {peak_mib(slots):.1f} MiB" for slots in (5000, 100_000)))
