"""This module runs `d2demu replay`, which reruns some slots of a stored job and animates them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...analysis.pages.replay import ReplayData, to_html
from ...scenario.drop.survey import warmup_slots
from ...scenario.errors import InputError
from ...schemes.plugins.files import Plugins
from ..store.files import write_bytes
from .drawn import REPLAY, check_page
from .explain import chosen_runs
from .job import ProgressObserver
from .recording import ReplayRecorder
from .summary import SCHEMA

_MAX_SLOTS = 10_000


class Stretch(NamedTuple):
    """A Stretch selects the part of a job to replay. Each field is the flag of the same name."""

    slot: int | None  # the first slot; None starts after the warm-up, if the run is long enough
    slots: int  # how many slots are played
    realization: int
    subband: int
    point: int  # the point of a comparison with --vary


def replay(
    folder: Path,
    out: Path | None,
    plugins: Plugins,
    modes: Sequence[str] | None,
    stretch: Stretch,
    observer: ProgressObserver,
) -> dict[str, Any]:
    """Records a stretch of one or two modes as an HTML page, and returns what --json prints."""
    if not 1 <= stretch.slots <= _MAX_SLOTS:
        raise InputError(f"--slots {stretch.slots}: give 1 to {_MAX_SLOTS:,}")
    runs, page = chosen_runs(folder, plugins, modes, stretch.point, 2), out or folder / REPLAY
    check_page(page, "replay")
    scenario, first = runs[0].setup.scenario, stretch.slot
    if first is None:
        first = max(0, min(warmup_slots(scenario), scenario.slots - stretch.slots))
    slots = range(first, min(first + stretch.slots, scenario.slots))
    replay_data = ReplayData(slots, _subtitle(scenario.radio.subbands, scenario.pairs, stretch))
    recorder = ReplayRecorder(replay_data, stretch.subband)
    for run in runs:
        observer.stage(f"Running {run.labels['mode']} up to slot {first:,}")
        play = run.played_to(stretch.realization, first, stretch.subband, observer)
        observer.stage(f"Recording {run.labels['mode']}")
        for done in recorder.record(play.realization):
            observer.slots(done, len(slots))
        play.confirm()
    data = to_html(replay_data).encode()
    write_bytes(page, data)
    return {
        "schema": SCHEMA,
        "replay": str(page),
        "modes": [recording.mode for recording in replay_data.recordings],
        "slot": first,
        "slots": len(slots),
        "bytes": len(data),
    }


def _subtitle(subbands: int, pairs: int, stretch: Stretch) -> str:
    """Returns the page's subtitle: the number of pairs, and which part of the job is shown."""
    parts = [f"{pairs:,} pair{'' if pairs == 1 else 's'}", f"realization {stretch.realization}"]
    if subbands > 1:
        parts.append(f"subband {stretch.subband} of {subbands}")
    if stretch.point:
        parts.append(f"point {stretch.point}")
    return ", ".join(parts)
