"""What a central scheduler learns, which no radio could: every gain between its reporting pairs.

The gains are a float32 matrix with a row for each report's transmitter: its power over the noise at
each report's receiver, and 0 at its own. Rows are padded with zeros to whole tiles.
"""

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, kernel
from ..jit.lanes import floats, fused, lane, load, store
from .buffers import padded
from .gains import faded_cross_gain
from .state import Channel


@callee
def gather_gains(
    config: Record, channel: Channel, slot: int, reports: Records, gains: Array
) -> None:
    """Fills `gains` with this slot's matrix, for the pairs that sent these reports."""
    count, width = len(reports), padded(len(reports))
    spare = gains[count * width :]
    for j in range(count):
        row, sender, done = gains[j * width :], reports[j], -1
        scale = reports[j].power_mw / channel.model.data_noise_mw
        store(row[width - WIDTH :], 0)
        for i in range(count):
            if reports[i].pair // WIDTH != done:
                done = reports[i].pair // WIDTH
                tile = channel.places[done]
                store(
                    spare,
                    faded_cross_gain(config, channel, slot, sender.id, sender.at, tile) * scale,
                )
            row[i] = spare[reports[i].pair % WIDTH]
        row[j] = 0


@kernel
def sum_rows(gains: Array, count: int, weights: Array, out: Array) -> None:
    """Adds the sum over j of weights[j] gains[j, :] to `out`, for a matrix of `count` rows.

    `weights` and `out` must be padded to whole tiles too, and `out` must start as zeros.
    """
    for j in range(count):
        row = gains[j * len(out) :]
        for i in range(0, len(out) if weights[j] else 0, WIDTH):
            store(out[i:], fused(load(row[i:]), weights[j], load(out[i:])))


@kernel
def sum_columns(gains: Array, count: int, weights: Array, out: Array) -> None:
    """Adds the sum over i of weights[i] gains[:, i] to `out`, with arguments as in `sum_rows`."""
    for j in range(count):
        row, sums = gains[j * len(out) :], floats(0)
        for i in range(0, len(out), WIDTH):
            sums = fused(load(row[i:]), load(weights[i:]), sums)
        for i in range(WIDTH):
            out[j] += lane(sums, i)
