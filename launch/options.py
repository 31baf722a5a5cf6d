"""How a job is run. None of this changes a result."""

import math
import os
from dataclasses import dataclass, replace
from typing import Any

from ..scenario.errors import InputError

LOGS = ("packets", "bursts", "positions")


@dataclass(frozen=True)
class Options:
    engine: str | None = None
    actors: int | str = "auto"
    link: str = "direct"
    address: str | None = None
    threads: int | None = None
    realtime: bool = False
    checkpoint_seconds: float = 30
    stall_seconds: float = 20
    max_restarts: int = 5
    log: str = ""
    shards: int | str = "auto"

    @property
    def logs(self) -> list[str]:
        return list(dict.fromkeys(filter(None, self.log.lower().replace(" ", "").split(","))))

    def checked(self, default_engine: str, debug: bool = False) -> "Options":
        """With the engine and address settled. An address asks for Ray."""
        if debug:
            local = str(self.engine or "local").lower() == "local" and not self.address
            _require(local, "engine", "ray", "--debug runs in this process; leave one of them out")
            return replace(self, engine="local", threads=1).checked("local")
        address = self.address or (self.engine != "local" and os.environ.get("RAY_ADDRESS")) or None
        address = None if address == "local" else address
        engine = str(self.engine or ("ray" if address else default_engine)).lower()
        actors = str(self.actors).lower()
        counted = actors.isdecimal() and len(actors) < 10
        _require(engine in ("ray", "local"), "engine", engine, "choose ray or local")
        _require(engine == "ray" or not address, "address", address, "it needs --engine ray")
        _require(
            str(self.link).lower() in ("direct", "ray"), "link", self.link, "choose direct or ray"
        )
        _require(
            int(actors) > 0 if counted else actors in ("auto", "per-pair"),
            *("actors", actors, "give auto, per-pair or a number from 1"),
        )
        shards = str(self.shards).lower()
        split = shards.isdecimal() and len(shards) < 5 and int(shards) > 0
        _require(split or shards == "auto", "shards", shards, "give auto, or 1 to 9,999")
        _require(set(self.logs) <= set(LOGS), "log", self.log, f"choose among {', '.join(LOGS)}")
        for name, low, high in (
            ("threads", 1, 4096),
            ("checkpoint_seconds", 0, math.inf),
            ("stall_seconds", 0.1, 86_400),
            ("max_restarts", 0, math.inf),
        ):
            value = getattr(self, name)
            fine = isinstance(value, int | float) and low <= value <= high
            span = f"at least {low}" if high == math.inf else f"{low} to {high:,}"
            _require(fine or (name, value) == ("threads", None), name, value, f"give {span}")
        return replace(
            self,
            engine=engine,
            address=address,
            link=self.link.lower(),
            actors=int(actors) if counted else actors,
            shards=int(shards) if split else shards,
        )


def _require(condition: bool, name: str, value: Any, fix: str) -> None:
    if not condition:
        raise InputError(f"--{name.replace('_', '-')} {value}: {fix}")
