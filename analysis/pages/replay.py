"""This module holds the data of a replay, and renders the one page that plays it offline.

Each slot is packed by itself, as gzipped JSON, so that the page unpacks only the one that it shows.
Every text is stored once, in `ReplayData.texts`, and is referred to by its index there. The page
only ever inserts these as text, never as HTML.
"""

import base64
import gzip
import hashlib
import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from ...jit.arrays import Array
from ..display import escaped
from .page import read_asset, render_template

Columns = dict[str, list[Any]]
_SCRIPTS = ("replay_map.js", "replay_panel.js", "replay_player.js")


def _packed(value: object) -> str:
    """Returns a value as JSON, gzipped and then encoded in base64."""
    data = json.dumps(value, separators=(",", ":"), allow_nan=False).encode()
    return base64.b64encode(gzip.compress(data, 7, mtime=0)).decode()


class StaticMap(NamedTuple):
    """This is the part of the map that never changes: the ids, the sites and the borders."""

    ids: list[str]  # the pairs' ids; elsewhere, a pair is an index into this list
    cells: list[str]  # the cells' names
    sites_m: list[list[float]]  # each BS's [east, north]
    borders_m: list[list[list[float]]]  # polygons of [east, north] round the cells, or the drop
    placed: bool  # False if the layout gave only path losses


class PositionSnapshot(NamedTuple):
    """A snapshot gives the pairs' cells and positions from one slot until the next snapshot.

    Positions and velocities have the shape (2, pairs): a row for east, and one for north.
    """

    slot: int
    cell: list[int]  # the index of each pair's cell
    tx_m: list[list[float]]
    rx_m: list[list[float]]
    velocity_m_s: list[list[float]]  # the transmitters'; both rows are empty if nobody moves


class Frame(NamedTuple):
    """A frame holds what happened in one slot of one mode."""

    cells: Columns  # a row for each cell: its outcome, what its BS did, and the granted RE
    # A row for each signal. `what` is a tone's power in mW, or a text's index for a signal without
    # an RE.
    signals: Columns
    bursts: Columns  # a row for each burst
    why: Array  # (pairs,) index of the text that says why the pair sent or held back
    heard: Array  # (pairs,) index of the text that says what the pair heard
    away: list[int]  # the pairs that are absent in this slot

    @classmethod
    def empty(cls, pairs: int) -> "Frame":
        """Returns a frame in which nothing is recorded yet, for so many pairs."""
        cells, signals, bursts = (
            {name: list[Any]() for name in names.split()}
            for names in (
                "outcome said grant",
                "pair when re what",
                "pair rate_kbps power_mw delivered why",
            )
        )
        return cls(cells, signals, bursts, np.zeros(pairs, int), np.zeros(pairs, int), [])


@dataclass
class ModeRecording:
    """This is the recording of one mode, with a packed frame for each slot."""

    mode: str
    res: int  # the number of REs
    has_bs: bool
    hint: str  # shown in place of what a pair heard, where that was not recorded
    frames: list[str] = field(default_factory=list)
    burst_counts: list[tuple[int, int]] = field(default_factory=list)  # (delivered, lost) by slot

    def add(self, frame: Frame) -> None:
        """Packs and appends the next slot's frame, and counts its delivered and lost bursts."""
        text_indices = {name: getattr(frame, name).tolist() for name in ("why", "heard")}
        self.frames.append(_packed(frame._asdict() | text_indices))
        delivered = frame.bursts["delivered"]
        self.burst_counts.append((sum(delivered), len(delivered) - sum(delivered)))


class ReplayData:
    """This is a whole replay: the map, the positions, a recording of each mode, and the texts."""

    static_map: StaticMap

    def __init__(self, slots: range, subtitle: str) -> None:
        self.slots, self.subtitle = slots, subtitle
        self.snapshots: list[PositionSnapshot] = []
        self.recordings: list[ModeRecording] = []
        self.texts = {"": 0}

    def text(self, words: str) -> int:
        """Returns the index of a text, which is stored if it is new. The empty text is 0."""
        return self.texts.setdefault(words, len(self.texts))


def to_html(replay_data: ReplayData) -> str:
    """Returns the replay as one HTML page, which embeds its data, styles and scripts.

    The page's scripts know the snapshots as "scenes", and the recordings as "reels".
    """
    names = {
        name: list(map(escaped, getattr(replay_data.static_map, name))) for name in ("ids", "cells")
    }
    head = {
        **replay_data.static_map._asdict(),
        **names,
        "first": replay_data.slots.start,
        "scenes": [snapshot.slot for snapshot in replay_data.snapshots],
        "texts": list(map(escaped, replay_data.texts)),
        "reels": [
            {k: v for k, v in vars(recording).items() if k != "frames"}
            for recording in replay_data.recordings
        ],
    }
    data = {
        "head": _packed(head),
        "scenes": [_packed(snapshot._asdict()) for snapshot in replay_data.snapshots],
        "frames": [recording.frames for recording in replay_data.recordings],
    }
    script = "\n".join(map(read_asset, _SCRIPTS))
    return render_template(
        "replay.html",
        replay_data=replay_data,
        title=" beside ".join(recording.mode for recording in replay_data.recordings),
        own_css=Markup(read_asset("replay.css")),
        data=Markup(json.dumps(data)),  # The values are all base64, so they need no escaping.
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
