"""This module reads a layout's measured path losses.

A file may give them as losses, as gains, or as received power beside transmit power.
"""

import numpy as np

from ...jit.arrays import Floats
from .headings import Column
from .table import Table

MAX_PATHLOSS_DB = 300.0

_DB, _DBM = {"db": 1.0}, {"": 1.0, "dbm": 1.0}
_LOSS_STEMS = ("propagationloss", "channelloss", "linkloss", "couplingloss", "loss", "attenuation")
_GAIN_STEMS = ("pathgain", "channelgain", "linkgain")
_TX_POWER_STEMS = ("txpower", "transmitpower", "powertx", "ptx", "txpwr")

PATHLOSS = Column("pathloss_db", ("pathloss", "pl"), {"": 1.0, **_DB}, like=("loss",))
_LOSS = Column("loss_db", _LOSS_STEMS, _DB)  # without its unit, it may be a loss of packets
_GAIN = Column("path_gain_db", (*_GAIN_STEMS, "gain"), _DB)
_BARE_GAIN = Column("path_gain", _GAIN_STEMS, dict.fromkeys(("", "lin", "linear"), 1.0))
_RSSI = Column("rssi_dbm", ("rssi", "rxpower", "receivedpower", "powerrx", "prx", "rxpwr"), _DBM)
_TX_POWER_DBM = Column("tx_power_dbm", _TX_POWER_STEMS, {"dbm": 1.0})
_TX_POWER_MW = Column("tx_power_mw", _TX_POWER_STEMS, {"mw": 1.0, "w": 1e3})
COLUMNS = [PATHLOSS, _LOSS, _GAIN, _BARE_GAIN, _RSSI, _TX_POWER_DBM, _TX_POWER_MW]


def loss_column(table: Table) -> Column | None:
    """Returns the table's column that gives the path loss most directly, or None if it has none.

    Received power counts only if the table also has the transmit power.
    """
    sent = _TX_POWER_DBM in table or _TX_POWER_MW in table
    return next((c for c in COLUMNS[:5] if c in table and (sent or c is not _RSSI)), None)


def refuse_lone_rssi(table: Table) -> None:
    """Raises InputError if a table in which `loss_column` found nothing has received power."""
    if _RSSI in table:
        raise table.header_fault(
            "received power gives a loss only with the transmit power. Add a column tx_power_dbm."
        )


def losses_db(table: Table, required: bool) -> Floats:
    """Returns each pair's path loss in dB, with NaN where the file leaves it to the model.

    If `required`, an empty cell in the column of losses is refused.
    """
    if (column := loss_column(table)) is None:
        return np.full(len(table), np.nan)
    values = table.required_numbers(column) if required else table.numbers(column)
    fix = f"Write a loss as a positive number, up to {MAX_PATHLOSS_DB:g} dB."
    if column is _RSSI:
        loss_db, fix = (
            _tx_power_dbm(table, ~np.isnan(values)) - values,
            "Write dBm, below the power sent.",
        )
    elif column is _GAIN or (column is _BARE_GAIN and (values < 0).any()):
        loss_db = -values
        fix = "A link's gain is below 0 dB; start an antenna gain's heading with note_."
    elif column is _BARE_GAIN:
        with np.errstate(divide="ignore"):
            loss_db = -10 * np.log10(values)
        fix = "Write a linear power gain between 0 and 1, or a negative one in dB."
    else:
        loss_db = values
        if (values < 0).any():
            fix += " If these are gains, head the column path_gain_db."
        elif (values > 1e3).any():
            fix += " For a linear loss, write 10 log10 of it."
    table.refuse(column, (loss_db <= 0) | (loss_db > MAX_PATHLOSS_DB), f"is out of range. {fix}")
    return loss_db


def _tx_power_dbm(table: Table, needed: Floats) -> Floats:
    """Returns each row's transmit power in dBm. The rows that `needed` marks must have one."""
    column = _TX_POWER_DBM if _TX_POWER_DBM in table else _TX_POWER_MW
    sent = table.numbers(column)
    table.refuse(column, np.isnan(sent) & needed, "has no value. Fill it in.")
    if column is _TX_POWER_DBM:
        return sent
    table.refuse(column, sent <= 0, "is not above 0. Write a power, or head the column with dBm.")
    return 10 * np.log10(sent)
