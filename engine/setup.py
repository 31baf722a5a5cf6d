"""A scenario in one mode, checked once and then handed on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..scenario.drop.survey import Survey, survey
from ..scenario.scenario import Scenario
from ..schemes.plugins.files import Plugins
from .scheme import Scheme


@dataclass(frozen=True, eq=False)
class Setup:
    scenario: Scenario  # with the mode's own keys in force
    plugins: Plugins
    scheme: Scheme

    @cached_property
    def first(self) -> Survey:
        """The first drop, which is asked for before a job starts, and again in it."""
        return survey(self.scenario, self.plugins, 0)

    def survey(self, realization: int) -> Survey:
        if realization == 0 and "first" in vars(self):
            return self.first
        return survey(self.scenario, self.plugins, realization)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "first"}
