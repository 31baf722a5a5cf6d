"""This module builds the report's section on one point: power, slots, pairs and time plots."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...channel.outcomes import OUTCOMES
from ..display import number, outcome_label, percent, served_percent
from ..figures.case import Case
from ..figures.cells import network_map
from ..figures.packets import latency_and_reach
from ..figures.pairs import cell_map, rate_against_demand, worst_served
from ..figures.rates import sum_rate_and_fairness
from ..figures.timeline import queues_over_time, re_use_over_time
from ..figures.totals import outcomes_by_cause, power_against_optimum
from ..statistics.summary import has_no_demand
from ..wording import heading, settings, side_by_side
from .page import Part, Plot, Remarks, Section, Table

# A table lists at most so many pairs, or so many cells, for each mode.
_MAX_PAIRS, _MAX_CELLS = 10, 200


def detail(cases: Sequence[Case]) -> Section:
    """Returns the section on one point, from a case for each of its modes."""
    first = cases[0].summary
    parts = list(_parts(cases))
    if not first.get("varied"):
        return Section("detail", "In detail", parts)
    anchor = f"point-{first['point']}"
    parts = [p._replace(name=f"{anchor}-{p.name}") if isinstance(p, Plot) else p for p in parts]
    lines = side_by_side([case.summary for case in cases])
    table = Table("All figures at this point", ["", *(c.mode for c in cases)], lines, folded=True)
    title = f"Point {first['point']}: {settings(first['varied'])}"
    return Section(anchor, title, [table, *parts], heading(first))


def _parts(cases: Sequence[Case]) -> Iterator[Part]:
    """Yields the section's plots and tables in the order in which the page shows them."""
    rows = [case.summary for case in cases]
    drops = rows[0]["realizations"]
    caption_start = f"Realization 0 of {drops:,}, with its own verdict. " if drops > 1 else ""
    if cases[0].cells:
        caption = "Data and signalling power. A pair counts in the cell that it ends in."
        yield Plot("cells", "The cells", caption_start + caption, network_map(cases))
        yield _cell_table(cases, caption_start)
    elif cases[0].has_positions:
        caption = (
            "A darker transmitter misses more of the other pairs' indicators, at their last "
            "power, which matters where pairs decide alone."
            if any(case.pairs["hidden_share"].any() for case in cases)
            else "No pair is hidden from another."
        )
        if cases[0].moves:
            caption += " Pairs are shown where they start."
        yield Plot("cell", "The cell", caption_start + caption, cell_map(cases))
    else:
        yield Remarks([("", "There is no map, as the layout gives no positions.")], quiet=True)
    if has_no_demand(rows[0]):
        caption = "Over all realizations" + (", with 95% intervals." if drops > 1 else ".")
        yield Plot("sum-rate", "Sum rate and fairness", caption, sum_rate_and_fairness(cases))
    else:
        yield from _demand_parts(cases, caption_start)
    caption = " ".join(
        f"{outcome_label(name).capitalize().replace('Bs ', 'BS ')}: {meaning}."
        for name, meaning in OUTCOMES.items()
        if any(row["slots_by_outcome"][name] for row in rows)
    )
    yield Plot("outcomes", "What became of the slots", caption, outcomes_by_cause(rows))
    window_slots = cases[0].over_time["to_slot"][0]
    caption = (
        f"{caption_start}Rates and powers are means over windows of {window_slots:,} "
        "slots, and queues are taken at each window's end. The warm-up is not in the statistics."
    )
    yield Plot("queues", "Rate, power and queues over time", caption, queues_over_time(cases))
    if indexed := [case for case in cases if case.summary["signalling_per_slot"]["indicators"]]:
        caption = (
            caption_start + "Tones, in all rounds. In channel indexing, the lowest single RE wins."
        )
        yield Plot("re-use", "RE use over time", caption, re_use_over_time(indexed))


def _demand_parts(cases: Sequence[Case], caption_start: str) -> Iterator[Part]:
    """Yields the plots and tables that apply only where the pairs have a demand.

    `caption_start` opens the caption of anything that shows only realization 0.
    """
    rows = [case.summary for case in cases]
    caption = "Summed over pairs" + (", with 95% intervals" if rows[0]["realizations"] > 1 else "")
    caption += ". A bar is filled only if the demand was met. " + (
        "There is no optimum; the notes say why."
        if rows[0]["optimum_power_mw"] is None
        else "The optimum is the least mean data power of each pair's packets, if it were alone."
        if rows[0]["packets"]
        else "The optimum is the sum of the cells' own, each alone and with one burst a slot."
        if cases[0].cells
        else "The optimum is the least mean data power that meets the demand with one burst a slot."
    )
    yield Plot("power", "Power against the optimum", caption, power_against_optimum(cases))
    caption = (
        caption_start + "A point for each pair that asked for anything, over the measured slots. "
    )
    if rows[0]["packets"]:
        caption += "Its demand is its packets, in time."
        about = "Over all realizations. A curve of latency ends at the delivery ratio."
        yield Plot("packets", "Latency and delivery", about, latency_and_reach(rows))
    else:
        caption += "A burst counts in full even if its queue held less, "
        caption += "so a pair can get far more than 100%."
    yield Plot("rates", "Rate against demand", caption, rate_against_demand(cases))
    if any(len(worst_served(case)) for case in cases):
        yield _shortfall_table(cases, caption_start)


def _cell_table(cases: Sequence[Case], caption_start: str) -> Table:
    """Returns the table of each cell's results, with each mode's worst-served cells first."""
    lines = [
        [
            *(case.mode, cells["id"][n] or "out of coverage"),
            f"{cells['pairs_met'][n]:,} of {case.judged_by_cell[n]:,}",
            "-" if np.isnan(cells["worst_ratio"][n]) else served_percent(cells["worst_ratio"][n]),
            *(
                number(cells[name][n])
                for name in ("throughput_kbps", "power_mw", "signalling_power_mw")
            ),
            f"{cells['handovers'][n]:,}",
        ]
        for case in cases
        for cells in [case.cells]
        for n in np.argsort(cells["worst_ratio"], kind="stable")[:_MAX_CELLS]
    ]
    headings = [
        *("mode", "cell", "pairs served", "the worst got", "delivered, kbit/s", "data, mW"),
        *("signalling, mW", "handovers"),
    ]
    caption = f"{caption_start}The worst first, and {_MAX_CELLS} at most; cells.csv has them all."
    return Table("Each cell's results", headings, lines, 2, caption, folded=True)


def _shortfall_table(cases: Sequence[Case], caption_start: str) -> Table:
    """Returns the table of the pairs that fell furthest short of their demand in each mode."""
    lines = [
        [
            *(case.mode, case.pairs["id"][pair], percent(case.pairs["demand_ratio"][pair])),
            *(number(case.pairs[name][pair]) for name in ("throughput_kbps", "demand_kbps")),
            f"{case.pairs['pathloss_db'][pair]:.1f}",
            percent(case.pairs["hidden_share"][pair]),
            f"{case.pairs['gap_longest_slots'][pair]:,}",
        ]
        for case in cases
        for pair in worst_served(case)[:_MAX_PAIRS]
    ]
    headings = [
        *("mode", "pair", "got", "delivered, kbit/s", "demand, kbit/s", "path loss, dB"),
        *("indicators missed", "longest gap, slots"),
    ]
    caption = f"{caption_start}At most {_MAX_PAIRS} for each mode; pairs.parquet has them all."
    return Table("The pairs that fell furthest short", headings, lines, 2, caption, folded=True)
