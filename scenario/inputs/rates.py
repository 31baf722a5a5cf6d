"""This module reads and writes rate tables, in which each row is a rate and the SNR it needs."""

from pathlib import Path

import numpy as np

from ...channel.rates import MAX_RATES, RB_HZ, SYMBOLS_PER_RB_S, RateTable
from ..csvfile import write_csv
from .headings import Column, rate_units
from .table import Table, read_table
from .text import MIB

MAX_BYTES = MIB
MAX_SNR_DB = 100.0
MAX_RATE_PER_RB_BPS = 1e9


def _efficiency_column(per: str, *others: str) -> Column:
    """Returns the column of spectral efficiency in bits per `per`, which `others` also spell."""
    units = [bits + by + unit for bits, by in _BITS_PER for unit in (per, *others)]
    stems = ("efficiency", "spectralefficiency", "")
    return Column(f"efficiency_bit_per_{per}", stems, dict.fromkeys(units, 1.0))


_BITS_PER = [(bits, by) for bits in ("bit", "bits", "bps", "bs") for by in ("", "per")]
_SNR = Column("snr_db", ("snr", "sinr", "snrthreshold", "sinrthreshold", "threshold"), {"db": 1.0})
_RATE = Column("rate_kbps", ("rate", "rateperrb", "raterb"), rate_units(1.0))
_CHANNEL_RATE = Column(
    "channel_rate_kbps", ("channelrate", "totalrate", "ratetotal"), rate_units(1.0)
)
_PER_SYMBOL = _efficiency_column("symbol", "sym")
# The factor that turns each column's values into bit/s: on one RB, except for the channel's rate.
_TO_BPS = {
    _RATE: 1.0,
    _PER_SYMBOL: SYMBOLS_PER_RB_S,
    _efficiency_column("hz"): RB_HZ,
    _CHANNEL_RATE: 1.0,
}
_WANTED = "snr_db, and one of " + ", ".join(column.name for column in _TO_BPS)
# 3GPP's CQI and MCS tables give bits a symbol as a bare "efficiency", beside _3GPP_COLUMNS.
_EFFICIENCY = Column("efficiency", ("efficiency", "spectralefficiency"), {"": 1.0})
_3GPP_COLUMNS = [
    Column("cqi", ("cqi", "cqiindex")),
    Column("modulation", ("modulation", "modulationorder", "modulationorderqm")),
    Column(
        "code_rate",
        tuple(
            t + r + x
            for t in ("", "target")
            for r in ("coderate", "codingrate")
            for x in ("", "x1024", "1024", "rx1024")
        ),
    ),
]


def read_rates(path: Path, resource_blocks: int = 1) -> RateTable:
    """Reads a rate table, sorted by SNR, with its rates in bit/s on one RB.

    Rates that are given for the whole channel are divided by `resource_blocks`.
    """
    columns = [_SNR, *_TO_BPS, _EFFICIENCY, *_3GPP_COLUMNS]
    table = read_table(path, columns, wanted=_WANTED, max_rows=MAX_RATES, max_bytes=MAX_BYTES)
    rate = _rate_column(table)
    to_bps = _TO_BPS.get(rate, SYMBOLS_PER_RB_S) / (resource_blocks if rate is _CHANNEL_RATE else 1)
    snr_db, values = table.required_numbers(_SNR), table.required_numbers(rate)
    limits = f"-{MAX_SNR_DB:g} to {MAX_SNR_DB:g}"
    table.refuse(_SNR, abs(snr_db) > MAX_SNR_DB, f"is out of range. Write dB, from {limits}.")
    table.refuse(rate, values <= 0, "is not above 0. Delete the row: silence needs none.")
    too_fast = values > MAX_RATE_PER_RB_BPS / to_bps
    table.refuse(rate, too_fast, "gives one RB over 1 Gbit/s. Check the column's unit.")

    order = np.argsort(snr_db, kind="stable")
    rates = RateTable(
        snr_db[order], values[order] * to_bps, [table.lines[row] for row in order], table.ignored()
    )
    for column, rising in ((_SNR, rates.snr_db), (rate, rates.rate_per_rb_bps)):
        for step in np.flatnonzero(np.diff(rising) <= 0):
            raise table.cell_fault(
                column,
                int(order[step + 1]),
                f"is not above that of line {table.lines[order[step]]}. A higher SNR must give "
                "a higher rate: correct or delete one of the two rows.",
            )
    return rates


def write_rates(table: RateTable, path: Path) -> None:
    """Writes a rate table as a CSV file that `read_rates` gives back bit for bit."""
    rows = zip(table.snr_db, table.rate_per_rb_bps, strict=True)
    write_csv(path, ({"snr_db": snr_db, "rate_per_rb_bps": bps} for snr_db, bps in rows))


def _rate_column(table: Table) -> Column:
    """Returns the one column that gives the rate. Refuses a header that lacks it or the SNR."""
    given = [column for column in _TO_BPS if column in table]
    if not given and _EFFICIENCY in table:
        if not any(column in table for column in _3GPP_COLUMNS):
            raise table.header_fault(
                "the efficiency lacks a unit. Head it efficiency_bit_per_symbol or "
                "efficiency_bit_per_hz."
            )
        given = [_EFFICIENCY]
    table.refuse_near_misses([_SNR] if given else [_SNR, *_TO_BPS])
    if len(given) > 1:
        names = " and ".join(column.name for column in given)
        raise table.header_fault(f"{names} each give the rate. Keep one.")
    if not given or _SNR not in table:
        lacking = _SNR.name if given else "a rate"
        raise table.header_fault(f"the header lacks {lacking}. Give {_WANTED}.")
    return given[0]
