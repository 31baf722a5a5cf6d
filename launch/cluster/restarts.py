"""This module limits, counts and logs a job's restarts after faults."""

import logging
import re
from dataclasses import dataclass

from ...scenario.errors import RunError

log = logging.getLogger("d2demu")


def failure(name: str, error: Exception) -> RunError:
    """Returns the RunError for an exception in an actor or task, which a restart would repeat."""
    uncoloured = re.sub(r"\x1b\[\d+m", "", str(error))
    return RunError(f"{name} failed: {uncoloured}")


@dataclass
class Restarts:
    """This counter holds how many restarts a job has made, and the maximum that it may make."""

    maximum: int
    count: int = 0

    def count_one(self, fault: str, detail: str = "") -> None:
        """Counts and logs a restart after `fault`, or raises RunError if none is left."""
        if self.count >= self.maximum:
            text = f"{fault}, after {self.count} restart{'' if self.count == 1 else 's'}"
            log.info("%s; giving up", text)
            raise RunError(f"{text}. See --max-restarts and --stall-seconds.") from None
        self.count += 1
        log.warning("%s; restart %d of at most %d%s", fault, self.count, self.maximum, detail)
