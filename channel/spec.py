"""What the RE slot is built from, and the channel of each subband that is built from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..jit.arrays import WIDTH, Array, Floats, Record, Records, record, take, zeroed
from ..jit.binding import entry_address
from ..jit.lanes import FloatLanes
from .culling import find_audible, lines_above
from .events import Timeline
from .layout import Share
from .mobility import Movement
from .search import find_near, search_for
from .state import GRID, MODEL, PLACES, Channel, places_for, single_bs_channel


@dataclass(frozen=True)
class ChannelSpec:
    """The plain data that an RE slot is built from, which can be sent to an actor."""

    config: dict[str, Any]
    timeline: Timeline
    listening: str  # the module in which listeners measure the REs: readings, reports or energy
    model: dict[str, Any]  # the fields of `MODEL`
    places: dict[str, Array]  # fields of `PLACES`, with a row for each pair
    sites_m: Floats
    table: Array
    jamming_mw: Array  # (jammers, pairs)
    site_jamming_mw: Array  # (jammers, cells)
    movement: Movement | None
    share: Share | None = None  # the shard's part of the area; None for the whole of it


def channels_for(spec: ChannelSpec, configs: list[Record]) -> list[Channel]:
    """Returns each subband's channel. For a shard it also links the searches into the configs."""
    model = record(MODEL, **spec.model, lines=0)
    table = np.require(spec.table, None, ("W", "A", "C"))
    whole, at_sites_mw = (
        single_bs_channel(model, places_for(spec.places), table),
        spec.site_jamming_mw,
    )
    pairs = spec.config["pairs"]
    if spec.share:
        sites = _sites_of_shard(spec.share.cells, spec.sites_m, whole.places)
        whole = whole._replace(sites=sites, all_indices=np.arange(pairs, dtype=np.int32))
        at_sites_mw = np.pad(at_sites_mw, [(0, 0), (0, 1)])[:, spec.share.cells]
    jamming_mw = np.hstack([_in_tiles(spec.jamming_mw), _in_tiles(at_sites_mw)])
    whole = whole._replace(
        jamming_mw=np.ascontiguousarray(jamming_mw), changes=spec.timeline.changes.copy()
    )
    channels = [
        whole._replace(grid=zeroed(GRID), next_user=np.zeros(pairs, np.int32)) for _ in configs
    ]
    return list(map(_with_searches, channels, configs)) if spec.share else channels


def _in_tiles(power_mw: Array) -> Array:
    return np.pad(power_mw, [(0, 0), (0, -power_mw.shape[1] % WIDTH)]).astype(np.float32)


def _sites_of_shard(cells: Array, sites_m: Floats, places: Records) -> Records:
    """Returns tiles of a shard's BSs.

    The cell that stands for no coverage has no site. It takes the position before it, so that it
    does not widen the shard's box.
    """
    if not len(cells):
        return np.zeros(0, PLACES)
    at = np.zeros((len(cells) + 1, 4))
    at[0] = take(places[:1], "tx", 1)
    at[1:, :2] = sites_m[np.minimum(cells, len(sites_m) - 1)]
    at = at[np.arange(len(cells)) + (cells < len(sites_m))]
    return places_for({"tx": at, "id": -1 - cells, "cell": cells})


def _with_searches(channel: Channel, config: Record) -> Channel:
    """Returns a channel that finds the signals near a listener, and does not try them all."""
    pairs, model = int(config["pairs"]), channel.model
    signals, bursts = search_for(pairs, pairs), search_for(pairs, pairs)
    channel = channel._replace(
        by_cell=np.zeros(pairs, np.int32),
        at_pairs=signals,
        at_bs=search_for(pairs, pairs)._replace(rank=signals.rank, order=signals.order),
        bursts=bursts,
        headers=search_for(pairs, pairs)._replace(rank=bursts.rank, order=bursts.order),
    )
    config["find_near"] = entry_address(find_near, signals, FloatLanes(), FloatLanes())
    if model["reads"] and model["radio"]:
        model["lines"] = lines_above(model, channel.table)
        examples = config, channel, signals, channel.work, np.uint64(0)
        config["find_audible"] = entry_address(find_audible, *examples)
    return channel
