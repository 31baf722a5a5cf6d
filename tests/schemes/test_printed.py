"""The built-in schemes as `init --scheme --from` prints them, held to the built-in modes."""

from types import SimpleNamespace

import numpy as np
import pytest
from rig import NO_PLUGINS, make_realization, scheme_field, step
from shell import d2demu, slow

from d2demu.channel.buffers import unpack_reading
from d2demu.channel.signals import NONE
from d2demu.launch import Scenario, compare, run
from d2demu.schemes.table import names
from d2demu.schemes.templates import autonomous, bs_assisted

PAPERS = ["bs-assisted", "autonomous"]
PRINTABLE = [mode for mode in names(NO_PLUGINS) if mode not in ("centralized", "round-robin")]


def printed(folder, mode):
    """Prints a scheme into a file, and returns its path. The mode of the copy is `copy`."""
    said = d2demu(f"init --scheme --from {mode}")
    assert said.status == 0, said.err
    (folder / "copy.py").write_text(said.out)
    return folder / "copy.py"


@pytest.mark.parametrize("mode", PRINTABLE)
def test_each_is_short_and_imports_nothing_that_a_user_lacks(here, mode):
    text = printed(here, mode).read_text()
    assert len(text.splitlines()) <= 150 and "from ." not in text
    assert (
        run(Scenario(pairs=3, slots=5), plugins=["copy.py"], debug=True).summary["mode"] == "copy"
    )


@pytest.mark.parametrize(
    ("mode", "drops"), [*((mode, 3) for mode in PAPERS), *(slow(mode, 20) for mode in PAPERS)]
)
def test_the_papers_scheme_meets_the_demand_at_the_built_in_modes_power(here, mode, drops):
    found = compare(
        Scenario(realizations=drops), modes=[mode, "copy"], plugins=[printed(here, mode)]
    )
    built_in, copy = found.summary["rows"]
    assert copy["demand"]["realizations_met"] == drops
    for name in ("total_power_mw", "signalling_power_mw"):
        assert copy[name] == pytest.approx(built_in[name], rel=0.02)


@pytest.mark.parametrize("mode", PAPERS)
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"network.cells": 3, "radio.subbands": 2, "feedback.grant_loss": 0.1},
        {"feedback.grant_delay_slots": 2, "feedback.decision_delay_slots": 1},
    ],
    ids=["default", "cells and subbands", "late"],
)
def test_the_papers_scheme_has_one_digest_compiled_and_in_python(here, mode, changes):
    scenario, plugins = Scenario(pairs=8, slots=400).set(changes), [printed(here, mode)]
    compiled, plain = (
        run(scenario, engine="local", plugins=plugins, debug=debug).summary
        for debug in (False, True)
    )
    assert compiled["digest"] == plain["digest"] and compiled["throughput_kbps"] > 0


@pytest.mark.parametrize("template", [autonomous, bs_assisted])
@pytest.mark.parametrize("pairs", [3, 400])
def test_the_printed_window_moves_as_the_kernels_does(template, pairs):
    realization = make_realization({"pairs": pairs})
    for _ in range(600):
        threshold_mw, width_mw, span, _ = scheme_field(realization, "state")[0].tolist()
        window = SimpleNamespace(threshold_mw=threshold_mw, width_mw=width_mw, span=span)
        if realization.slot == 0:
            assert vars(window) == template.WINDOW
        step(realization)
        reading = int(realization.re_slot.buffers.stations[0]["reading"])
        *lowest, senders = unpack_reading(reading)
        template.move_window(window, *(-1 if re == NONE else re for re in lowest), senders, 72)
        moved = scheme_field(realization, "state")[0, :3]
        np.testing.assert_allclose([*vars(window).values()], moved, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("mode", ["aloha", slow("ideal")])
def test_a_copy_that_draws_the_same_numbers_has_the_built_in_digest(here, mode):
    scenario = Scenario(slots=2000, realizations=1, scheduler={"weight": "linear"})
    found = compare(scenario, modes=[mode, "copy"], plugins=[printed(here, mode)])
    assert len({row["digest"] for row in found.summary["rows"]}) == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("init --from autonomous", "add --scheme"),
        ("init --scheme --from autonomus", "Did you mean autonomous?"),
        ("init --scheme --from centralized", "no version in plain Python"),
    ],
)
def test_what_cannot_be_printed_is_refused_with_a_way_out(line, words):
    said = d2demu(line)
    assert (said.status, said.out) == (2, "") and words in said.err


READING = "READINGS = True\ndef rounds(p): return ['tx->bs']\ndef signal(pair): pair.tone(0)\n"


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def decide(pair): x = pair.senders", "need READINGS = True"),
        ("def decide(pair): pair.send_header(1.0)", "need READINGS = True"),
        (
            READING + "def schedule(bs): x = bs.heard_mw(0)\ndef decide(pair): pass",
            "nobody measures",
        ),
        (READING + "def schedule(bs): bs.grant(bs.res)\ndef decide(pair): pass", "does not exist"),
        (READING + "def schedule(bs): bs.grant(0); bs.tell(0)\ndef decide(pair): pass", "both"),
        (READING + "def schedule(bs): pass\ndef decide(pair): x = pair.header", "heard no header"),
        (READING.replace("tx->bs", "tx->rx") + "def decide(pair): pass", "READINGS"),
    ],
)
def test_a_mistake_with_readings_or_headers_is_named(here, source, words):
    (here / "p.py").write_text(source)
    said = d2demu("run --plugin p.py --pairs 2 --slots 2 --debug")
    assert said.status == 2 and words in said.err, said.err
