"""This module runs `compare --tune`, which searches for each mode's best settings on other drops.

The best settings have the least transmit power or, for saturated pairs, the highest sum rate. The
search starts from the better of the scenario's values and the defaults. It then moves one key at a
time along its ladder of values, until that does harm. It depends on its trials' figures alone, so a
resumed search asks for the same trials in the same order.
"""

from collections.abc import Container, Generator, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...analysis.statistics.summary import has_no_demand
from ...analysis.statistics.trend import STEADY
from ...analysis.statistics.verdict import MET, TOO_SHORT
from ...engine.results import Tabled
from ...engine.setup import Setup
from ...scenario.defaults import value_of
from ...scenario.scenario import Scenario, scenario_for_mode
from ...schemes.ladders import ladders
from ...schemes.plugins.files import Plugins
from ...schemes.table import set_up
from ..store.progress import Progress
from .engines import ray_ready
from .job import Job, ProgressObserver
from .summary import summary_of
from .sweep import sweep

Settings = dict[str, Any]
Summary = dict[str, Any]

_OTHER_SEEDS = 1 << 62  # this bit of the scenario's seed is flipped, to give other drops
_DROPS = 6
_ROUNDS = 3  # passes over all the keys
_GAIN = 0.003  # the least relative gain that counts, as a smaller one is noise
# The worst pair must get this share of its demand, so that the demand is met on further drops too.
_SAFE_RATIO = 0.9875


class Tuned(NamedTuple):
    """This holds one mode's best settings, and its summaries before and after the tuning."""

    settings: Settings
    before: Summary  # both summaries are of the tuning's own drops
    after: Summary

    def describe(self) -> dict[str, Any]:
        """Returns the settings and the main figures, as the comparison's summary lists them."""
        return {
            "settings": self.settings,
            "verdict": self.after["demand"]["verdict"],
            "total_power_mw": self.after["total_power_mw"],
            "throughput_kbps": self.after["throughput_kbps"],
            "untuned_throughput_kbps": self.before["throughput_kbps"],
            "untuned_verdict": self.before["demand"]["verdict"],
            "untuned_total_power_mw": self.before["total_power_mw"],
        }


def _values(setup: Setup, keys: Iterable[str]) -> Settings:
    """Returns the value in force of each dotted key, which may be a scheme's parameter."""
    params = {f"params.{name}": value for name, value in setup.scheme.params.items()}
    return {key: params[key] if key in params else value_of(setup.scenario, key) for key in keys}


def _safe(summary: Summary) -> bool:
    """Returns whether the demand was met with room to spare."""
    demand = summary["demand"]
    return demand["verdict"] == MET and (demand["worst_ratio"] or 1) >= _SAFE_RATIO


def _better(trial: Summary, best: Summary) -> bool:
    """Returns whether `trial` is clearly better than `best`.

    Meeting the demand with room to spare comes first, and less transmit power second. Saturated
    pairs are judged by their sum rate alone.
    """
    if has_no_demand(best):
        return bool(trial["throughput_kbps"] > (1 + _GAIN) * best["throughput_kbps"])
    cheaper = trial["total_power_mw"] < (1 - _GAIN) * best["total_power_mw"]
    if not _safe(best):
        more = trial["demand"]["worst_ratio"] - best["demand"]["worst_ratio"]
        if abs(more) <= _GAIN:  # as where some pair starves in both
            more = (trial["useful_kbps"] - best["useful_kbps"]) / best["demand"]["total_kbps"]
        return _safe(trial) or more > _GAIN or (more > -_GAIN and cheaper)
    return _safe(trial) and cheaper and trial["queue_trend"] in (STEADY, best["queue_trend"])


def _search(
    setup: Setup, plugins: Plugins, held: Container[str]
) -> Generator[Settings, Summary, Tuned]:
    """Yields the settings to try, is sent the summary of each trial, and returns the best.

    The keys in `held` keep their values.
    """
    free = {key: ladder for key, ladder in ladders(setup).items() if key not in held}
    settings = _values(setup, free)
    first = best = yield settings
    tried = [settings]
    if first["demand"]["verdict"] == TOO_SHORT:
        return Tuned(settings, first, best)
    if (usual := _values(set_up(Scenario(), plugins, setup.scenario.mode), free)) != settings:
        tried.append(usual)
        if _better(summary := (yield usual), best):
            settings, best = usual, summary
    for _ in range(_ROUNDS):
        for key, ladder in free.items():
            lower = [value for value in reversed(ladder) if value < settings[key]]
            for rungs in (lower, [value for value in ladder if value > settings[key]]):
                for value in rungs:
                    if (trial := {**settings, key: value}) in tried:
                        break
                    tried.append(trial)
                    summary = yield trial
                    if _better(summary, best):
                        settings, best = trial, summary
                    elif _better(best, summary):
                        break
    return Tuned(settings, first, best)


def with_settings(point: Scenario, by_mode: dict[str, Tuned]) -> Scenario:
    """Returns a scenario in which each mode has its tuned settings."""
    return point.set(
        {
            f"modes.{mode}.{key}": value
            for mode, each in by_mode.items()
            for key, value in each.settings.items()
        }
    )


def tune(
    points: Sequence[Scenario],
    modes: Sequence[str],
    held: Container[str],
    job: Job,
    journal: str = "tuning",
) -> list[dict[str, Tuned]]:
    """Tunes every mode at every point, and returns for each point the outcomes by mode.

    The keys in `held` keep their values. The searches advance in step, so that their trials run
    together. `journal` names the file in which their results are kept for `resume`.
    """
    options = replace(job.options, actors="auto", link="direct", realtime=False)
    quiet, progress = (
        replace(job, options=options, observer=ProgressObserver()),
        Progress(job.folder, journal),
    )
    bases = {
        (index, mode): scenario_for_mode(point, mode).set(
            {"seed": point.seed ^ _OTHER_SEEDS, "realizations": _DROPS}
        )
        for index, point in enumerate(points)
        for mode in modes
    }
    searches = {
        key: _search(set_up(base, job.plugins), job.plugins, held) for key, base in bases.items()
    }
    requested = {key: next(search) for key, search in searches.items()}
    found: dict[tuple[int, str], Tuned] = {}
    trials: list[Setup] = []
    with ray_ready(job):
        while requested:
            job.observer.stage(f"Tuning on {_DROPS} other drops, {len(found)} of {len(bases)} done")
            new = {
                key: set_up(bases[key].set(settings), job.plugins)
                for key, settings in requested.items()
            }
            trials += new.values()
            results = sweep(trials, quiet, progress, Tabled()).results[-len(new) :]
            for (key, trial), own in zip(new.items(), results, strict=True):
                try:
                    requested[key] = searches[key].send(summary_of(trial, own))
                except StopIteration as end:
                    found[key] = end.value
                    del requested[key]
    return [{mode: found[index, mode] for mode in modes} for index in range(len(points))]
