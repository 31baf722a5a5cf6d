"""The parts of a report, and the one file that they become. It needs no network and no script."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import NamedTuple

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from ..display import spelt
from ..figures.style import MAKER, VERDICT_LABELS, render


class Plot(NamedTuple):
    name: str  # of its file, when it is saved alone
    title: str
    caption: str
    figure: Figure


class Picture(NamedTuple):
    """A plot that the job drew itself."""

    name: str
    png: bytes


class Table(NamedTuple):
    title: str
    headings: Sequence[str]
    lines: Sequence[Sequence[object]]
    left: int = 1  # so many columns are text, and the others numbers
    caption: str = ""
    folded: bool = False


class Remarks(NamedTuple):
    """Sentences, each after an optional label. A long list folds after its first few."""

    items: Sequence[tuple[str, str]]
    quiet: bool = False


class Listing(NamedTuple):
    title: str
    text: str


class Badge(NamedTuple):
    verdict: str
    label: str
    text: str


Part = Plot | Picture | Table | Remarks | Listing


class Section(NamedTuple):
    anchor: str
    title: str
    parts: Sequence[Part]
    lead: str = ""


@dataclass
class Report:
    title: str
    subtitle: str
    badges: Sequence[Badge]
    sections: list[Section] = field(default_factory=list)
    replay: str = ""  # the address of its page, if the job can have one

    @property
    def plots(self) -> list[Plot]:
        return [p for section in self.sections for p in section.parts if isinstance(p, Plot)]


def _address(part: Plot | Picture) -> str:
    form, data = (
        ("svg+xml", render(part.figure, "svg")) if isinstance(part, Plot) else ("png", part.png)
    )
    return f"data:image/{form};base64,{base64.b64encode(data).decode()}"


def asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def fill(template: str, **values: object) -> str:
    """Whatever is not `Markup` stays text."""
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else spelt(value),
    )
    environment.filters |= {"address": _address, "kind": lambda part: type(part).__name__}
    css = Markup(asset("page.css"))
    return environment.from_string(asset(template)).render(css=css, maker=MAKER, **values)


def to_html(report: Report) -> str:
    return fill("page.html", report=report, verdicts=list(VERDICT_LABELS))
