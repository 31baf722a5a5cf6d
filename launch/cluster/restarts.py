"""Restarts are bounded, counted and logged."""

import logging
import re
from dataclasses import dataclass

from ...scenario.errors import RunError

log = logging.getLogger("d2demu")


def failure(name: str, error: Exception) -> RunError:
    """For an exception in an actor or task, which a restart would only repeat."""
    uncoloured = re.sub(r"\x1b\[\d+m", "", str(error))
    return RunError(f"{name} failed: {uncoloured}")


@dataclass
class Restarts:
    maximum: int
    count: int = 0

    def spend(self, fault: str, detail: str = "") -> None:
        """Raises when none is left."""
        if self.count >= self.maximum:
            text = f"{fault}, after {self.count} restart" + "s" * (self.count != 1)
            log.info("%s; giving up", text)
            raise RunError(f"{text}. See --max-restarts and --stall-seconds.") from None
        self.count += 1
        log.warning("%s; restart %d of at most %d%s", fault, self.count, self.maximum, detail)
