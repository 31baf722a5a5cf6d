"""This module defines the parts of a report, and renders them as one HTML file.

The file needs no network and no script.
"""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import NamedTuple

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from ..display import escaped
from ..figures.style import MAKER, VERDICT_LABELS, render


class Plot(NamedTuple):
    """A plot is a Matplotlib figure with a title and caption, which the page embeds as SVG."""

    name: str  # the name of its file, when it is saved alone
    title: str
    caption: str
    figure: Figure


class Picture(NamedTuple):
    """A picture is a plot that the job has already drawn as a PNG image."""

    name: str
    png: bytes


class Table(NamedTuple):
    """A table has a heading for each column, and lines of cells."""

    title: str
    headings: Sequence[str]
    lines: Sequence[Sequence[object]]
    left: int = 1  # So many columns, from the left, are text. The others are numbers.
    caption: str = ""
    folded: bool = False  # If true, the table is collapsed until the reader opens it.


class Remarks(NamedTuple):
    """Remarks are a list of sentences. A long list is collapsed after its first few."""

    items: Sequence[tuple[str, str]]  # (label, sentence); the label may be empty
    quiet: bool = False  # If true, the list is shown less prominently.


class Listing(NamedTuple):
    """A listing is a block of preformatted text, such as a scenario file."""

    title: str
    text: str


class Badge(NamedTuple):
    """A badge sums up one mode's result at the top of the report, coloured by its verdict."""

    verdict: str
    label: str
    text: str


Part = Plot | Picture | Table | Remarks | Listing


class Section(NamedTuple):
    """A section is a titled run of plots, tables and text."""

    anchor: str  # the HTML id by which links reach the section
    title: str
    parts: Sequence[Part]
    lead: str = ""  # an opening sentence, shown under the title


@dataclass
class Report:
    """A report holds everything that report.html shows."""

    title: str
    subtitle: str
    badges: Sequence[Badge]
    sections: list[Section] = field(default_factory=list)
    replay: str = ""  # the address of the replay page, if the job can have one

    @property
    def plots(self) -> list[Plot]:
        """Returns the plots of all sections, in order."""
        return [p for section in self.sections for p in section.parts if isinstance(p, Plot)]


def _data_url(part: Plot | Picture) -> str:
    """Returns a data URL that embeds a plot as SVG, or a picture as PNG."""
    form, data = (
        ("svg+xml", render(part.figure, "svg")) if isinstance(part, Plot) else ("png", part.png)
    )
    return f"data:image/{form};base64,{base64.b64encode(data).decode()}"


def read_asset(name: str) -> str:
    """Returns the text of a template, style sheet or script of this package."""
    return files(__package__).joinpath(name).read_text("utf-8")


def render_template(template: str, **values: object) -> str:
    """Renders the Jinja template of that name. Any value that is not `Markup` is escaped."""
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else escaped(value),
    )
    environment.filters |= {"address": _data_url, "kind": lambda part: type(part).__name__}
    css = Markup(read_asset("page.css"))
    return environment.from_string(read_asset(template)).render(css=css, maker=MAKER, **values)


def to_html(report: Report) -> str:
    """Returns the report as one self-contained HTML page."""
    return render_template("page.html", report=report, verdicts=list(VERDICT_LABELS))
