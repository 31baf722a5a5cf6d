"""The tutorial's files and commands, in its order, made small."""

import re
import shutil

from shell import ROOT, d2demu

from d2demu.launch import load

PAGE = (ROOT / "docs/tutorial.md").read_text()
SMALLER = {"compare": "--slots 4000 --realizations 2", "run": "--slots 4000 --realizations 2"}


def test_it_leads_to_a_figure_with_intervals_for_ones_own_scheme(here):
    shutil.copytree(ROOT / "examples", here / "examples")
    for name, text in re.findall(r"as `(\S+)`:\n\n```\w+\n(.*?)```", PAGE, re.S):
        (here / name).write_text(text)
    for line in re.findall(r"^d2demu (.*)", PAGE, re.M):
        said = d2demu(f"{line} {SMALLER.get(line.split()[0], '')}")
        assert said.status == 0, (line, said.err)
    promised = re.findall(r"`(runs/\S+)`", PAGE)
    assert len(promised) == 2 and all((here / path).is_file() for path in promised)
    own = [row for row in load("runs/walk").summary["rows"] if row["mode"] == "bold"]
    assert len(own) == 3 and all(row["ci95"]["total_power_mw"] > 0 for row in own)
