"""This module writes the notes that a summary's reader should see beside the figures.

The helpers return dicts that map the text of each note to whether it applies.
"""

from collections.abc import Sequence
from typing import Any

from ...analysis.display import number, percent
from ...analysis.statistics.summary import outcome_share
from ...analysis.statistics.trend import STEADY, trend_clause
from ...analysis.statistics.verdict import FEW_BURSTS, MET, TOO_SHORT
from ...channel.config import SLOT_S
from ...engine.setup import Setup
from ...engine.world import correlation
from ...scenario.drop.presence import presence_warnings
from ...scenario.drop.survey import demands_bps, top_rate_bps
from ...scenario.drop.traffic import why_no_yardstick
from ...scenario.drop.yardstick import MAX_SOLVED_CELLS, MAX_STRETCHES
from ...scenario.inputs.text import quoted
from ...scenario.physics import InputWarning, input_warnings
from ...scenario.scenario import (
    Scenario,
    given_layout,
    given_trace,
    has_mobility,
    has_packets,
    ignored_columns,
    is_saturated,
    rate_table,
)
from ...schemes.idle_keys import no_effect_notes

_MAX_NAMED_PAIRS = 8
_FREQUENT_SHARE = 0.1  # the share of the slots above which a false grant gets a note
_FADES_FOR_A_VERDICT = 3000  # with fewer, patient pairs can end over 2% short
_JAKES_PERIODS = 0.21  # Doppler periods over which the correlation of the power falls to 1 / e


def _pairs_come_and_go(scenario: Scenario) -> bool:
    """Returns whether a trace or an event can change which pairs are present."""
    return bool(given_trace(scenario)) or any(
        event.kind in ("leave", "join") for event in scenario.events
    )


def unmet_demand_note(
    scenario: Scenario,
    load: float,
    max_load: float | None,
    at_fault: Sequence[str],
    where: str = "",
) -> str:
    """Returns the note on a demand that cannot be met, with the pairs at fault and the remedy.

    `where` is a phrase that names the drops, such as " in drop 3".
    """
    names = ", ".join(at_fault[:_MAX_NAMED_PAIRS])
    more = f" and {len(at_fault) - _MAX_NAMED_PAIRS:,} more" * (len(at_fault) > _MAX_NAMED_PAIRS)
    when = " in the hardest stretch of slots" * _pairs_come_and_go(scenario)
    when += " in the hardest cell" * (scenario.network.cells > 1)
    fix = "Lower the demand, shorten or drop those links, or raise radio.max_power_mw."
    if load >= 1:
        fix = "No power can carry a load of 1: lower the demand, or use a mode with spatial reuse."
    return (
        f"The demand cannot be met with one burst a slot{when}{where}: the load is {load:.4g}, and "
        f"the largest that can be met is {max_load:.4g}. Pairs at fault: {names}{more}. {fix}"
    )


def no_optimum_note(scenario: Scenario, load: float, max_load: float, where: str) -> str:
    """Returns the note on a demand that has no optimum, but was met all the same."""
    figures = f"{load:.4g}, where one burst a slot carries {max_load:.4g}"
    if scenario.network.cells > 1:
        return f"There is no optimum{where}: in the hardest cell, one burst a slot is too few."
    if _pairs_come_and_go(scenario):
        return f"There is no optimum{where}: for a stretch of slots the load is {figures}."
    return f"There is no optimum{where}: overlapping bursts carried a load of {figures}."


def notes(setup: Setup, summary: dict[str, Any]) -> list[str]:
    """Returns the notes that apply to a summary's figures, cells, settings and inputs."""
    figures = _packet_notes if summary["packets"] else _demand_notes
    found = {} if is_saturated(setup.scenario) else figures(setup.scenario, summary)
    found |= _unmeasured_notes(summary) | _cell_notes(setup, summary) | _settings_notes(setup)
    return [text for text, applies in found.items() if applies] + input_notes(setup)


def input_warnings_of(setup: Setup) -> list[InputWarning]:
    """Returns the warnings about inputs that are unlikely or impossible in this mode."""
    needs_bs = setup.scheme.has_bs and setup.scheme.over_radio
    warnings = input_warnings(setup.scenario, setup.own_loss is not None, needs_bs)
    return [*warnings, *presence_warnings(setup.scenario)]


def input_notes(setup: Setup) -> list[str]:
    """Returns the notes on inputs that are unlikely, and on keys and columns that go unused."""
    ignored = ", ".join(map(quoted, ignored_columns(setup.scenario)))
    columns = [f"These columns were not used: {ignored}."] * bool(ignored)
    return [
        *(warning.text for warning in input_warnings_of(setup)),
        *no_effect_notes(setup),
        *columns,
    ]


def _unmeasured_notes(summary: dict[str, Any]) -> dict[str, Any]:
    """Returns the note on the pairs about which the run gives no evidence."""
    measured = summary["demand"]["pairs_measured"]
    others = 0 if measured is None else summary["pairs"] - measured
    why = "were absent in every measured slot"
    if summary["packets"]:
        why = "had no packet that was born in the measured slots and whose fate is known"
    some = "Up to " * (summary["realizations"] > 1 and bool(summary["packets"]))
    return {
        f"{some}{others:,} of the {summary['pairs']:,} pairs {why}. They are not judged, and do "
        "not count as met.": others
    }


def _demand_notes(scenario: Scenario, summary: dict[str, Any]) -> dict[str, Any]:
    """Returns the notes on the verdict, the steady state and the optimum of backlogged pairs."""
    verdict, optimum_mw = summary["demand"]["verdict"], summary["optimum_power_mw"]
    due_bps = summary["demand"]["total_kbps"] * 1e3
    beaten = verdict == MET and optimum_mw is not None and summary["power_mw"] < optimum_mw
    overlaps = summary["overlapped_deliveries_per_slot"]
    unsolved = summary["cells"] > MAX_SOLVED_CELLS or summary["pairs_uncovered"]
    moving, steady = summary["queue_trend"] != STEADY, scenario.radio.fading == "none"
    return {
        "Too few bursts were due to judge the demand, so the power is no result yet. "
        + _slots_needed(scenario): verdict == TOO_SHORT and due_bps,
        "So few bursts were due that the power is a rough sample; run more slots.": (
            verdict == MET
            and due_bps / top_rate_bps(scenario) * summary["measured_slots"] < FEW_BURSTS
        ),
        f"This is no steady state: {moving and trend_clause(summary)}.": moving,
        "The data power is below the optimum, which assumes one burst a slot: here "
        f"{number(overlaps, 2)} bursts a slot got through beside another.": beaten
        and overlaps > 0.02,
        "The data power is below the optimum, which is a long-run mean with all of the demand "
        "delivered. A finite run can fall on either side of it.": beaten and overlaps <= 0.02,
        "Some pairs got well over their demand. Pairs always have data, and a burst goes at its "
        "full rate however little is owed; throughput and efficiency count it all.": (
            summary["throughput_kbps"] * 1e3 > 1.05 * due_bps
        ),
        "The optimum is the mean over the stretches of slots, each with the pairs then present.": (
            _pairs_come_and_go(scenario) and optimum_mw is not None
        ),
        f"Pairs come or go in over {MAX_STRETCHES - 1} of the measured slots, so no optimum is "
        "given. The load is that of the busiest slot.": (
            summary["feasible"]
            and optimum_mw is None
            and not (has_mobility(scenario) or steady or unsolved)
        ),
        "No optimum is given, as pairs move.": has_mobility(scenario),
        "No optimum is given, as links do not fade.": steady and not has_mobility(scenario),
        "The optimum, and the largest load, let each subband have all of a pair's power. Where the "
        "limit binds, no scheme can reach them.": scenario.radio.subbands > 1 and optimum_mw,
    }


def _cell_notes(setup: Setup, summary: dict[str, Any]) -> dict[str, Any]:
    """Returns the notes on coverage, on other cells' tones, and on the optimum of many cells."""
    uncovered, many = summary["pairs_uncovered"], summary["cells"] > 1
    met = summary["demand"]["verdict"] == MET
    solved = many and not (summary["packets"] or is_saturated(setup.scenario))
    fate = (
        " Nobody schedules them, unless they can fall back to deciding alone." * setup.scheme.has_bs
    )
    mistaken = outcome_share(summary, "false_alarm") * (not setup.scenario.feedback.false_alarm)
    return {
        f"In {percent(mistaken)} of their slots, cells took another cell's tone for their winner. "
        'With feedback.cell_codes = "own", a BS takes such a tone for noise.': (
            many and setup.scheme.has_bs and mistaken > _FREQUENT_SHARE and not met
        ),
        f"In the last slot, no BS could hear {uncovered:,} of the pairs.{fate}": uncovered,
        "The optimum is the sum of the cells' own. It ignores interference, and reuse within a "
        "cell, so it is no bound.": solved and summary["optimum_power_mw"] is not None,
        f"No optimum is given for over {MAX_SOLVED_CELLS} cells, or with pairs out of coverage.": (
            solved and (uncovered or summary["cells"] > MAX_SOLVED_CELLS)
        ),
    }


def _packet_notes(scenario: Scenario, summary: dict[str, Any]) -> dict[str, Any]:
    """Returns the notes on the verdict, the optimum, the buffers and the load of packets."""
    lowest_bps = rate_table(scenario).rate_per_rb_bps[0] * scenario.radio.resource_blocks
    reason = why_no_yardstick(scenario, given_layout(scenario), lowest_bps)
    packets, verdict = summary["packets"], summary["demand"]["verdict"]
    beaten = not reason and verdict == MET and summary["power_mw"] < summary["optimum_power_mw"]
    return {
        "Too few packets were due to judge the demand, so the power is no result yet. "
        f"{FEW_BURSTS} packets for each pair would settle it.": verdict == TOO_SHORT,
        f"No optimum is given, as {reason}.": reason,
        "The data power is below the optimum, a long-run mean with every packet sent.": beaten,
        "Some packets found their buffer full; see traffic.buffer_packets.": packets["dropped"],
        f"The packets would fill {summary['load']:.3g} bursts in a cell's slot, unless several "
        "share a burst or bursts overlap.": summary["load"] > 1,
    }


def _slots_needed(scenario: Scenario) -> str:
    """Returns a sentence on how many slots a verdict needs, which the smallest demand decides."""
    demand_bps = demands_bps(scenario, given_layout(scenario))
    bursts = demand_bps[demand_bps > 0].min() / top_rate_bps(scenario)
    slots = 1.05 * FEW_BURSTS / bursts
    if _pairs_come_and_go(scenario):
        return f"A pair must be there for about {float(f'{slots:.2g}'):,.0f} measured slots."
    slots /= 1 - scenario.warmup_fraction
    return f"About {float(f'{slots:.2g}'):,.0f} slots would settle it."


def _fade_slots(scenario: Scenario) -> float:
    """Returns about how many slots a fade lasts, until its power's correlation falls to 1 / e."""
    doppler_hz = None if scenario.radio.fading == "none" else scenario.radio.doppler_hz
    if doppler_hz is not None and scenario.radio.doppler_model == "jakes":
        return _JAKES_PERIODS / max(doppler_hz * SLOT_S, 1e-13)
    return 1 / max(1 - correlation(doppler_hz) ** 2, 1e-12)


def _settings_notes(setup: Setup) -> dict[str, Any]:
    """Returns the notes on the scheme, on slow fading, on delays and on the first queues."""
    scenario, scheme = setup.scenario, setup.scheme
    feedback, scheduler, radio = scenario.feedback, scenario.scheduler, scheme.over_radio
    delays = (feedback.grant_delay_slots, feedback.decision_delay_slots)
    steady = scheduler.weight == "linear" and scheduler.start == "steady"
    fade_slots = _fade_slots(scenario)
    backlogged = not (has_mobility(scenario) or has_packets(scenario) or is_saturated(scenario))
    lasts = f"about {fade_slots:,.0f} slots" if fade_slots < scenario.slots else "the whole run"
    return {
        "This is a yardstick: it uses what no radio could know, and pays for no signalling.": (
            scheme.yardstick
        ),
        **dict.fromkeys(scheme.notes, True),
        f"A fade lasts {lasts}, while the optimum assumes a new one each slot. Expect more power; "
        "scheduler.patience trades it against delay.": fade_slots > 5 and backlogged,
        f"The run spans fewer than {_FADES_FOR_A_VERDICT:,} fades, so a pair that waits for a good "
        "one may miss its demand. Allow more slots for the verdict.": fade_slots > 5
        and backlogged
        and scenario.slots < _FADES_FOR_A_VERDICT * fade_slots,
        "Without radio.doppler_hz the fading is new in each slot, so a delayed decision is blind "
        "to it.": radio
        and delays[not scheme.has_bs]
        and scenario.radio.doppler_hz is None
        and scenario.radio.fading != "none"
        and not has_mobility(scenario),
        "Queues began at the optimum's prices, which is global knowledge; "
        'scheduler.start = "cold" does without.': (steady and not scheme.starts_cold),
    }
