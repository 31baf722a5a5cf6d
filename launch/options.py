"""This module holds the options that say how a job is run. None of them changes a result."""

import math
import os
from dataclasses import dataclass, replace
from typing import Any

from ..scenario.errors import InputError

LOGS = ("packets", "bursts", "positions")


@dataclass(frozen=True)
class Options:
    """The options say where and how a job runs. Each field is the flag of the same name."""

    engine: str | None = None  # "ray" or "local"; None leaves the choice to `checked`
    actors: int | str = "auto"  # the number of pair actors, "auto" or "per-pair"
    link: str = "direct"  # how the actors talk: "direct" (TCP) or "ray" (Ray's calls)
    address: str | None = None  # the head of an existing cluster, as HOST:PORT or "auto"
    threads: int | None = None  # the local engine's threads; None takes one for each CPU
    realtime: bool = False  # whether slots are paced at 1 ms
    checkpoint_seconds: float = 30  # the time between checkpoints; 0 takes none
    stall_seconds: float = 20  # how long an actor may stay silent before it counts as hung
    max_restarts: int = 5  # how many restarts after faults are allowed
    log: str = ""  # the names of the logs to write, from LOGS, with commas between them
    shards: int | str = "auto"  # the number of parts that the area is split into, or "auto"

    @property
    def logs(self) -> list[str]:
        """Returns the names of the requested logs, in lower case and without repeats."""
        return list(dict.fromkeys(filter(None, self.log.lower().replace(" ", "").split(","))))

    def checked(self, default_engine: str, debug: bool = False) -> "Options":
        """Returns a validated copy, with the engine and address settled, or raises InputError.

        An address, from the options or from RAY_ADDRESS, selects Ray unless an engine is named.
        `debug` selects the local engine with one thread.
        """
        if debug:
            local = str(self.engine or "local").lower() == "local" and not self.address
            _require(local, "engine", "ray", "--debug runs in this process; leave one of them out")
            return replace(self, engine="local", threads=1).checked("local")
        address = self.address or (self.engine != "local" and os.environ.get("RAY_ADDRESS")) or None
        address = None if address == "local" else address
        engine = str(self.engine or ("ray" if address else default_engine)).lower()
        actors = str(self.actors).lower()
        actors_is_number = actors.isdecimal() and len(actors) < 10
        _require(engine in ("ray", "local"), "engine", engine, "choose ray or local")
        _require(engine == "ray" or not address, "address", address, "it needs --engine ray")
        _require(
            str(self.link).lower() in ("direct", "ray"), "link", self.link, "choose direct or ray"
        )
        _require(
            int(actors) > 0 if actors_is_number else actors in ("auto", "per-pair"),
            *("actors", actors, "give auto, per-pair or a number from 1"),
        )
        shards = str(self.shards).lower()
        shards_is_number = shards.isdecimal() and len(shards) < 5 and int(shards) > 0
        _require(shards_is_number or shards == "auto", "shards", shards, "give auto, or 1 to 9,999")
        _require(set(self.logs) <= set(LOGS), "log", self.log, f"choose among {', '.join(LOGS)}")
        for name, low, high in (
            ("threads", 1, 4096),
            ("checkpoint_seconds", 0, math.inf),
            ("stall_seconds", 0.1, 86_400),
            ("max_restarts", 0, math.inf),
        ):
            value = getattr(self, name)
            in_range = isinstance(value, int | float) and low <= value <= high
            span = f"at least {low}" if high == math.inf else f"{low} to {high:,}"
            _require(in_range or (name, value) == ("threads", None), name, value, f"give {span}")
        return replace(
            self,
            engine=engine,
            address=address,
            link=self.link.lower(),
            actors=int(actors) if actors_is_number else actors,
            shards=int(shards) if shards_is_number else shards,
        )


def _require(condition: bool, name: str, value: Any, fix: str) -> None:
    """Raises InputError unless `condition` holds, naming the flag, its value and the fix."""
    if not condition:
        raise InputError(f"--{name.replace('_', '-')} {value}: {fix}")
