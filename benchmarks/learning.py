"""The table of docs/learning.md: the example's policy beside tuned schemes, on the same drops."""

import sys
from pathlib import Path

import numpy as np
from studies import figures, tuned

from d2demu.analysis.statistics.intervals import half_width
from d2demu.launch import Scenario, compare

sys.path.insert(0, str(Path(__file__).parent.parent / "examples"))
from learn_numpy import UNSEEN, played
from learned import WEIGHTS

MODES = ["bs-assisted", "autonomous", "aloha"]

ours = played(UNSEEN, WEIGHTS)
print(figures(ours.summary))
rivals = compare(tuned(Scenario(realizations=UNSEEN.realizations), MODES), modes=MODES)
powers_mw = np.reshape(rivals.realizations["total_power_mw"], (len(MODES), -1))
for row, power_mw in zip(rivals.summary["rows"], powers_mw, strict=True):
    gap_mw = ours.realizations["total_power_mw"].to_numpy() - power_mw
    print(figures(row), f"| the policy needs {gap_mw.mean():+.3g} ± {half_width(gap_mw):.2g} more")
