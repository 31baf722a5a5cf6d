"""This module plays a realization again, and refuses it if it is not the one that was recorded.

Hashes of the inputs and the plug-ins cannot see everything. A scheme may keep state in a library,
and another build of d2demu or another processor may round differently. So the slots are compared.
"""

import logging
import math
import time
from collections.abc import Sequence
from pathlib import Path

from ...engine.interface import shard_count
from ...engine.local import strides
from ...engine.marks import Trail
from ...engine.realization import Realization
from ...engine.results import collect_result
from ...engine.setup import Setup
from ...engine.world import build
from ...scenario.drop.survey import window_slots
from ...scenario.errors import InputError
from ..cluster.limits import local_cpus
from ..store.progress import Progress
from .job import Job, ProgressObserver, one_blas_thread

log = logging.getLogger("d2demu")
_SAMPLE_S = 0.5  # for so long, `resume` goes on comparing after the first window of each mode


class AnotherRunError(InputError):
    """This error says that a job, played again, is not the one that its folder recorded."""


class SecondPlay:
    """A SecondPlay is a realization that runs again from slot 0, beside the trail that it left."""

    def __init__(self, setup: Setup, number: int, trail: Trail | None, folder: Path) -> None:
        """`trail` is None if the job in `folder` has recorded nothing of realization `number`."""
        with one_blas_thread():
            self.realization = Realization(build(setup, number))
        self._trail, self._folder = trail or Trail(0), folder
        self.checkable = self._trail.checkable_slots(window_slots(setup.scenario)).tolist()

    def run_to(self, slot: int, observer: ProgressObserver) -> None:
        """Runs up to a slot on all cores, and compares what it can on the way."""
        realization = self.realization
        realization.split(shard_count("auto", realization.world, local_cpus()), local_cpus())
        for reached in strides(realization, slot):
            self.compare()
            observer.slots(reached, slot)
        self.compare()
        realization.split(1)

    def confirm(self) -> None:
        """Runs on just far enough to compare all the slots so far with the record.

        If the job has not recorded so many, it warns of that.
        """
        played = self.realization.slot
        if later := [slot for slot in self.checkable if slot >= played]:
            self.run_to(later[0], ProgressObserver())
            return
        self.compare()
        log.warning(
            "%s is unfinished, and has recorded %s slots of this realization; later ones cannot be "
            "checked against it",
            *(self._folder, f"{self._trail.slot:,}"),
        )

    def sample(self, seconds: float) -> None:
        """Plays and compares the first window, and then further ones for about so many seconds."""
        until = None
        for slot in self.checkable:
            self.run_to(slot, ProgressObserver())
            until = until or time.perf_counter() + seconds
            if time.perf_counter() > until:
                return

    def compare(self) -> None:
        """Raises AnotherRunError if the windows so far, or the final digest, differ."""
        realization, trail = self.realization, self._trail
        slots = trail.first_difference(realization)
        if not slots and trail.digest and realization.slot == trail.slot:
            with one_blas_thread():
                digest = collect_result(realization).row["digest"]
            slots = range(trail.slot) if digest != trail.digest else None
        if slots:
            world = realization.world
            raise AnotherRunError(
                f"{world.scenario.mode}, played again, is not the run that {self._folder} "
                f"recorded: realization {world.realization} first differs in slots {slots.start:,} "
                f"to {slots.stop - 1:,}. A plug-in may depend on something besides its files and "
                "its STATE, such as a variable in a module; or the folder holds files of another "
                "run; or this is another build of d2demu, or another kind of processor."
            )


def confirm_progress(setups: Sequence[Setup], job: Job, progress: Progress) -> None:
    """Raises AnotherRunError unless what a resumed job finds in `progress` is its own.

    For each mode it plays the start of one recorded realization again, on the local engine. With
    --debug it plays all that was recorded, as plain Python can keep state that no checkpoint has.
    """
    for index, number in progress.inherited():
        if not job.folder or index >= len(setups):
            continue
        scenario = setups[index].scenario
        trail = progress.trail((index, number), scenario.slots, window_slots(scenario))
        has_windows = trail and (trail.marks is not None or trail.power_mw is not None)
        if has_windows and scenario.mode not in progress.confirmed_modes:
            progress.confirmed_modes.add(scenario.mode)
            job.observer.stage("Setting up")
            play = SecondPlay(setups[index], number, trail, job.folder)
            play.sample(math.inf if job.plugins.debug else _SAMPLE_S)
