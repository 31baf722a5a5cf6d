"""Rate tables: the rates R_m and the SNR thresholds S_m that they need."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..jit.arrays import Floats

MAX_RATES = 64
RB_HZ = 180e3
SYMBOLS_PER_RB_S = 168e3  # 12 subcarriers of 14 symbols each millisecond


@dataclass(frozen=True)
class RateTable:
    """A table of M rates for one RB, with the SNR that each needs. Both columns rise strictly."""

    snr_db: Floats
    rate_per_rb_bps: Floats
    # These describe the file that it was read from.
    lines: Sequence[int] = ()
    ignored: tuple[str, ...] = ()  # the headings of unused columns

    def at(self, snr_db: float) -> float:
        """Returns one RB's rate in bit/s at an SNR: that of the highest threshold reached, or 0."""
        reached = self.rate_per_rb_bps[self.snr_db <= snr_db + 1e-9]
        return float(reached[-1]) if len(reached) else 0.0


def paper_table() -> RateTable:
    """Returns the rates 0.6 log2(1 + S) bit/s/Hz at S = 0..14 dB.

    They stand in for the paper's own table, which is not published.
    """
    snr_db = np.arange(15.0)
    return RateTable(snr_db, 0.6 * np.log2(1 + 10 ** (snr_db / 10)) * RB_HZ)


def lte_cqi_table() -> RateTable:
    """Returns the CQI rates of 3GPP TS 36.213 table 7.2.3-1, without overhead.

    The thresholds are a set in common use for 10% block errors; they are not standardised.
    """
    bits_per_symbol = [0.1523, 0.2344, 0.377, 0.6016, 0.877, 1.1758, 1.4766, 1.9141]
    bits_per_symbol += [2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547]
    snr_db = [-6.7, -4.7, -2.3, 0.2, 2.4, 4.3, 5.9, 8.1, 10.3, 11.7, 14.1, 16.3, 18.7, 21.0, 22.7]
    return RateTable(np.array(snr_db), np.array(bits_per_symbol) * SYMBOLS_PER_RB_S)


def shannon_table(rb_hz: float, gap_db: float) -> RateTable:
    """Returns Shannon's rates log2(1 + S / gap) bit/s/Hz, in steps of 2 dB.

    Pairs rank their links by these steps. A burst's own rate is not held to them.
    """
    above_db = -10 + 2.0 * np.arange(MAX_RATES)
    return RateTable(above_db + gap_db, np.log2(1 + 10 ** (above_db / 10)) * rb_hz)


SHANNON = "shannon"
BUILT_IN_TABLES = {"paper": paper_table, "lte-cqi": lte_cqi_table}
TABLE_NAMES = (*BUILT_IN_TABLES, SHANNON)
