"""A key is said to have no effect if, and only if, changing it changes nothing."""

import pytest
from shell import ROOT, d2demu

from d2demu.launch import InputError, Scenario, check, run
from d2demu.scenario.keys import SECTIONS
from d2demu.schemes.idle_keys import idle_keys
from d2demu.schemes.plugins.files import Plugins
from d2demu.schemes.table import names, set_up

OTHER = {
    "cell": {
        "radius_m": 90,
        "min_distance_m": 99,
        "max_distance_m": 90,
        "bs_x_m": 2000,
        "bs_y_m": 2000,
    },
    "radio": {
        "carrier_mhz": 2000,
        "shadowing_db": 6,
        "sinr_tolerance_db": 3,
        "adapt_margin": False,
        "margin_cost": 90,
        "doppler_model": "first-order",
        "margin_db": 1,
    },
    "bs": {"antenna_gain_db": -20, "noise_figure_db": 30, "carrier_mhz": 6000},
    "demand": {"load": 0.3},
    "scheduler": {
        "weight": "linear",
        "price_step": 1,
        "patience": 0,
        "first_price": "link",
        "decline_fade": 5,
        "mapping": "paper",
        "signal_cost": 9000,
        "autonomous_rule": "first",
        "collision_target": 0.5,
        "allow_idle": False,
        "period_slots": 50,
        "remap_on": "any",
        "fallback": True,
        "fallback_after_slots": 50,
        "state_sync": False,
        "poll_refresh_slots": 50,
    },
    "feedback": {
        "channel": "ideal",
        "resource_blocks": 1,
        "delta_shift": 3,
        "orthogonal_codes": 2,
        "report_levels": "power",
        "power_levels_mw": [1],
        "sidelink_power": "fixed",
        "indicator_power_mw": 0.01,
        "uplink_power": "target",
        "target_snr_db": 0,
        "power_offset_db": -9,
        "tone_cap_db": -60,
        "cell_codes": "shared",
        "detection_snr_db": 20,
        "capture_db": 0,
        "false_alarm": 0.1,
        "self_interference_db": 0,
        "self_interference_on": "re",
        "grant_loss": 0.5,
        "grant_delay_slots": 2,
        "decision_delay_slots": 2,
        "ack_loss": 0.5,
    },
}
CHANGES = {f"{s}.{name}": value for s, own in OTHER.items() for name, value in own.items()}
OUTAGE = {"events": [{"kind": "bs-outage", "from_slot": 100}], "scheduler.fallback": True}
BASES = {mode: {"mode": mode} for mode in names(Plugins())} | {
    "ideal feedback": {"feedback.channel": "ideal", "mode": "autonomous"},
    "fallback": OUTAGE,
    "a layout": {"cell.layout": ROOT / "examples/street.csv"},
}
# These can act, through a plug-in's code or in a rarer run than this one.
RES = {"feedback.resource_blocks", "feedback.delta_shift", "feedback.orthogonal_codes"}
LOSSES = {"radio.sinr_tolerance_db", "radio.adapt_margin", "radio.margin_cost"}
MAY_ACT = {
    "aloha": {*RES, "feedback.channel"},
    "q-csma": {
        *RES,
        "feedback.self_interference_on",
        "feedback.sidelink_power",
        "feedback.tone_cap_db",
    },
    **dict.fromkeys(
        ("flashlinq", "itlinq", "indexed-reuse"), RES | LOSSES | {"feedback.false_alarm"}
    ),
    **dict.fromkeys(("greedy", "fplinq", "all-active"), RES | LOSSES),
}


def outcome(scenario):
    summary = run(scenario, engine="local").summary
    return summary["digest"], summary["total_power_mw"], summary["signalling_per_slot"]


@pytest.mark.parametrize("name", BASES)
def test_each_key_acts_or_is_said_not_to(name):
    base = Scenario(pairs=26, slots=400, warmup_fraction=0).set(BASES[name])
    before, wrong = outcome(base), {}
    for key, value in CHANGES.items():
        changed = base.set({key: value})
        if changed == base:
            continue
        setups = [set_up(scenario, Plugins()) for scenario in (base, changed)]
        said_idle, same = all(key in idle_keys(s) for s in setups), outcome(changed) == before
        if said_idle != same and not (
            same and key in {*MAY_ACT.get(name, ()), "scheduler.allow_idle"}
        ):
            wrong[key] = "acts" if said_idle else "does nothing"
    assert wrong == {}


def test_that_test_has_every_key_of_a_scheme():
    every = {f"{s}.{name}" for s in ("scheduler", "feedback") for name in SECTIONS[s].model_fields}
    assert every - CHANGES.keys() == {"scheduler.v", "scheduler.start"}  # they choose the weight


def test_a_note_names_what_was_changed_and_nothing_else(here):
    (here / "s.toml").write_text(d2demu("init").out)
    assert check("s.toml")["notes"] == []
    changes = {"mode": "autonomous", "feedback.grant_delay_slots": 4, **OUTAGE}
    assert check(Scenario.read("s.toml", changes))["notes"] == [
        "No effect from scheduler.fallback, feedback.grant_delay_slots: this mode, as it is set, "
        "has no use for it.",
        "No effect from a bs-outage event: this mode has no BS.",
    ]
    street = Scenario(pairs=9, cell={"layout": ROOT / "examples/street.csv"})
    assert check(street.set({"seed": 2}))["notes"] == [
        "No effect from pairs: the layout overrides it."
    ]
    with pytest.raises(InputError, match="leave pairs out"):
        street.set({"pairs": 9})


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (f"{ROOT}/examples/street.toml --vary demand.load=0.2,0.8", "the layout overrides it"),
        (f"{ROOT}/examples/street.toml --vary cell.radius_m=200,800", "the layout overrides it"),
        ("--vary modes.ideal.radio.margin_db=0,1", "is not run"),
    ],
)
def test_varying_a_key_that_is_overridden_is_refused(here, words, reason):
    said = d2demu(f"compare {words}")
    assert (said.status, reason in said.err) == (2, True), said.err


def test_varying_another_key_that_cannot_act_is_said(here):
    said = d2demu("compare --vary radio.doppler_model=jakes,first-order --slots 9 --realizations 1")
    assert "No effect from radio.doppler_model: radio.doppler_hz is not set" in " ".join(
        said.out.split()
    )
