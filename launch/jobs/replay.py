"""`d2demu replay`: runs a stretch of a stored job again, and writes the page that plays it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...analysis.pages.replay import Film, to_html
from ...scenario.drop.survey import warmup_slots
from ...scenario.errors import InputError
from ...schemes.plugins.files import Plugins
from ..store.files import write_bytes
from .drawn import REPLAY, check_page
from .explain import cell_at, chosen_setups
from .job import Watch
from .recording import Recorder
from .summary import SCHEMA

_MAX_SLOTS = 10_000


class Stretch(NamedTuple):
    slot: int | None
    slots: int
    realization: int
    subband: int
    point: int


def replay(
    folder: Path,
    out: Path | None,
    plugins: Plugins,
    modes: Sequence[str] | None,
    stretch: Stretch,
    watch: Watch,
) -> dict[str, Any]:
    if not 1 <= stretch.slots <= _MAX_SLOTS:
        raise InputError(f"--slots {stretch.slots}: give 1 to {_MAX_SLOTS:,}")
    setups, page = chosen_setups(folder, plugins, modes, stretch.point, 2), out or folder / REPLAY
    check_page(page, "replay")
    scenario, first = setups[0].scenario, stretch.slot
    if first is None:
        first = max(0, min(warmup_slots(scenario), scenario.slots - stretch.slots))
    slots = range(first, min(first + stretch.slots, scenario.slots))
    film = Film(slots, _subtitle(setups[0].scenario.radio.subbands, scenario.pairs, stretch))
    recorder = Recorder(film, stretch.subband)
    for setup in setups:
        watch.stage(f"Running {setup.scenario.mode} up to slot {first:,}")
        cell = cell_at(setup, stretch.realization, first, stretch.subband, watch)
        watch.stage(f"Recording {setup.scenario.mode}")
        for done in recorder.record(cell):
            watch.slots(done, len(slots))
    data = to_html(film).encode()
    write_bytes(page, data)
    return {
        "schema": SCHEMA,
        "replay": str(page),
        "modes": [reel.mode for reel in film.reels],
        "slot": first,
        "slots": len(slots),
        "bytes": len(data),
    }


def _subtitle(subbands: int, pairs: int, stretch: Stretch) -> str:
    parts = [f"{pairs:,} pair{'s' * (pairs != 1)}", f"realization {stretch.realization}"]
    parts += [f"subband {stretch.subband} of {subbands}"] * (subbands > 1)
    return ", ".join(parts + [f"point {stretch.point}"] * bool(stretch.point))
