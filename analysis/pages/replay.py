"""The data of a replay, and the one page that plays it. It needs no network.

Each slot is packed by itself, as gzipped JSON, so that the page unpacks only the one that it shows.
Words are numbers in one list, which the page only ever sets as text.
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
from ..display import spelt
from .page import asset, fill

Columns = dict[str, list[Any]]
_SCRIPTS = ("replay_map.js", "replay_panel.js", "replay_player.js")


def _packed(value: object) -> str:
    data = json.dumps(value, separators=(",", ":"), allow_nan=False).encode()
    return base64.b64encode(gzip.compress(data, 7, mtime=0)).decode()


class Ground(NamedTuple):
    ids: list[str]
    cells: list[str]
    sites_m: list[list[float]]
    borders_m: list[list[list[float]]]
    placed: bool  # False if the layout gave only path losses


class Scene(NamedTuple):
    """Where the pairs are from a slot on: a row of easts, and one of norths."""

    slot: int
    cell: list[int]
    tx_m: list[list[float]]
    rx_m: list[list[float]]
    velocity_m_s: list[list[float]]


class Frame(NamedTuple):
    """One slot of one mode."""

    cells: Columns
    signals: Columns  # `what` is a tone's power in mW; or words, for a signal without an RE
    bursts: Columns
    why: Array  # these two have words for each pair
    heard: Array
    away: list[int]

    @classmethod
    def empty(cls, pairs: int) -> "Frame":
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
class Reel:
    mode: str
    res: int
    has_bs: bool
    hint: str
    frames: list[str] = field(default_factory=list)
    tallies: list[tuple[int, int]] = field(default_factory=list)  # bursts delivered, and lost

    def add(self, frame: Frame) -> None:
        words = {name: getattr(frame, name).tolist() for name in ("why", "heard")}
        self.frames.append(_packed(frame._asdict() | words))
        delivered = frame.bursts["delivered"]
        self.tallies.append((sum(delivered), len(delivered) - sum(delivered)))


class Film:
    ground: Ground

    def __init__(self, slots: range, subtitle: str) -> None:
        self.slots, self.subtitle = slots, subtitle
        self.scenes: list[Scene] = []
        self.reels: list[Reel] = []
        self.texts = {"": 0}

    def text(self, words: str) -> int:
        return self.texts.setdefault(words, len(self.texts))


def to_html(film: Film) -> str:
    names = {name: list(map(spelt, getattr(film.ground, name))) for name in ("ids", "cells")}
    head = {
        **film.ground._asdict(),
        **names,
        "first": film.slots.start,
        "scenes": [scene.slot for scene in film.scenes],
        "texts": list(map(spelt, film.texts)),
        "reels": [{k: v for k, v in vars(reel).items() if k != "frames"} for reel in film.reels],
    }
    data = {
        "head": _packed(head),
        "scenes": [_packed(scene._asdict()) for scene in film.scenes],
        "frames": [reel.frames for reel in film.reels],
    }
    script = "\n".join(map(asset, _SCRIPTS))
    return fill(
        "replay.html",
        film=film,
        title=" beside ".join(reel.mode for reel in film.reels),
        own_css=Markup(asset("replay.css")),
        data=Markup(json.dumps(data)),  # all of it is base64
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
