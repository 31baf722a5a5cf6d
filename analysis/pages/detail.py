"""The report's section on one point: its modes' power, slots, pairs and course over time."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...channel.outcomes import OUTCOMES
from ..display import number, outcome_label, percent, served
from ..figures.case import Case
from ..figures.cells import cells_map
from ..figures.packets import latency_and_reach
from ..figures.pairs import cell_map, rate_against_demand, worst_served
from ..figures.rates import sum_rate_and_fairness
from ..figures.timeline import queues_over_time, re_use_over_time
from ..figures.totals import outcomes_by_cause, power_against_optimum
from ..statistics.summary import has_no_demand
from ..wording import heading, settings, side_by_side
from .page import Part, Plot, Remarks, Section, Table

_MAX_LISTED, _MAX_CELLS = 10, 200


def detail(cases: Sequence[Case]) -> Section:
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
    rows = [case.summary for case in cases]
    drops = rows[0]["realizations"]
    which = f"Realization 0 of {drops:,}, with its own verdict. " * (drops > 1)
    if cases[0].cells:
        caption = "Data and signalling power. A pair counts in the cell that it ends in."
        yield Plot("cells", "The cells", which + caption, cells_map(cases))
        yield _cell_table(cases, which)
    elif cases[0].has_positions:
        caption = (
            "A darker transmitter misses more of the other pairs' indicators, at their last "
            "power, which matters where pairs decide alone."
            if any(case.pairs["hidden_share"].any() for case in cases)
            else "No pair is hidden from another."
        )
        caption += " Pairs are shown where they start." * cases[0].moves
        yield Plot("cell", "The cell", which + caption, cell_map(cases))
    else:
        yield Remarks([("", "There is no map, as the layout gives no positions.")], quiet=True)
    if has_no_demand(rows[0]):
        caption = "Over all realizations" + ", with 95% intervals" * (drops > 1) + "."
        yield Plot("sum-rate", "Sum rate and fairness", caption, sum_rate_and_fairness(cases))
    else:
        yield from _on_the_demand(cases, which)
    caption = " ".join(
        f"{outcome_label(name).capitalize().replace('Bs ', 'BS ')}: {meaning}."
        for name, meaning in OUTCOMES.items()
        if any(row["slots_by_outcome"][name] for row in rows)
    )
    yield Plot("outcomes", "What became of the slots", caption, outcomes_by_cause(rows))
    caption = (
        f"{which}Rates and powers are means over windows of {cases[0].over_time['to_slot'][0]:,} "
        "slots, and queues are taken at each window's end. The warm-up is not in the statistics."
    )
    yield Plot("queues", "Rate, power and queues over time", caption, queues_over_time(cases))
    if indexed := [case for case in cases if case.summary["signalling_per_slot"]["indicators"]]:
        caption = which + "Tones, in all rounds. In channel indexing, the lowest single RE wins."
        yield Plot("re-use", "RE use over time", caption, re_use_over_time(indexed))


def _on_the_demand(cases: Sequence[Case], which: str) -> Iterator[Part]:
    rows = [case.summary for case in cases]
    caption = "Summed over pairs" + ", with 95% intervals" * (rows[0]["realizations"] > 1)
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
    caption = which + "A point for each pair that asked for anything, over the measured slots. "
    if rows[0]["packets"]:
        caption += "Its demand is its packets, in time."
        about = "Over all realizations. A curve of latency ends at the delivery ratio."
        yield Plot("packets", "Latency and delivery", about, latency_and_reach(rows))
    else:
        caption += "A burst counts in full even if its queue held less, "
        caption += "so a pair can get far more than 100%."
    yield Plot("rates", "Rate against demand", caption, rate_against_demand(cases))
    if any(not case.pairs["demand_met"].all() for case in cases):
        yield _short_pairs(cases, which)


def _cell_table(cases: Sequence[Case], which: str) -> Table:
    lines = [
        [
            *(case.mode, cells["id"][n] or "out of coverage"),
            f"{cells['pairs_met'][n]:,} of {cells['pairs'][n]:,}",
            "-" if np.isnan(cells["worst_ratio"][n]) else served(cells["worst_ratio"][n]),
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
    caption = f"{which}The worst first, and {_MAX_CELLS} at most; cells.csv has them all."
    return Table("Each cell's results", headings, lines, 2, caption, folded=True)


def _short_pairs(cases: Sequence[Case], which: str) -> Table:
    lines = [
        [
            *(case.mode, case.pairs["id"][pair], percent(case.pairs["demand_ratio"][pair])),
            *(number(case.pairs[name][pair]) for name in ("throughput_kbps", "demand_kbps")),
            f"{case.pairs['pathloss_db'][pair]:.1f}",
            percent(case.pairs["hidden_share"][pair]),
            f"{case.pairs['gap_longest_slots'][pair]:,}",
        ]
        for case in cases
        for pair in worst_served(case)[:_MAX_LISTED]
    ]
    headings = [
        *("mode", "pair", "got", "delivered, kbit/s", "demand, kbit/s", "path loss, dB"),
        *("indicators missed", "longest gap, slots"),
    ]
    caption = f"{which}At most {_MAX_LISTED} for each mode; pairs.parquet has them all."
    return Table("The pairs that fell furthest short", headings, lines, 2, caption, folded=True)
