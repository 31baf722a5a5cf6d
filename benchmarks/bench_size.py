"""Whole commands at size: `city`, and a million pairs.

Give the first release's `d2demu` as an argument, to race it over one wide cell instead.
"""

import sys

from harness import MODES, OURS, command

WIDE = "--mode autonomous --pairs 20000 --set cell.radius_m=10000 --set demand.rate_kbps=254"
AS_THEIRS = "--set format_version=1 --set radio.reach_m=auto"  # the same model, with a reach
MILLION = "city --pairs 1000000 --set network.cells=20000 --slots 200"


def report(line, program=OURS):
    summary, mib = command(line, program)
    execution, demand = summary["execution"], summary["demand"]
    print(
        f"{line}: {execution['slots_per_s']:,.1f} slots/s after {execution['startup_s']:.0f} s, "
        f"{mib:,.0f} MiB; {demand['verdict']}, {demand['pairs_met']:,} pairs met",
        flush=True,
    )
    return execution["slots_per_s"]


if sys.argv[1:]:
    theirs = report(f"{WIDE} --slots 1000", sys.argv[1])
    for line in (f"{WIDE} --slots 1000 {AS_THEIRS}", WIDE):
        print(f"  x{report(line) / theirs:.1f}")
else:
    for scenario in ("city", MILLION):
        for mode in MODES:
            for engine in ("ray", "local"):
                report(f"{scenario} --mode {mode} --engine {engine}")
