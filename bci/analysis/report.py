"""The one report writer: a single HTML file that loads nothing, and in which all text is text."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final, Literal, Self

import jinja2
from matplotlib import rc_context
from matplotlib.figure import Figure

from bci.files import replacing

PLOT_STYLE: Final = {
    "text.parse_math": False,  # a label with two $ in it is no formula
    "text.usetex": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}
"""Draw inside `matplotlib.rc_context(PLOT_STYLE)`, on a `Figure` made without pyplot."""
_DOTS_PER_INCH: Final = 160


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Notice:
    tone: Literal["good", "bad", "plain"]
    headline: str
    points: Sequence[str] = ()


@dataclass(frozen=True)
class Table:
    rows: Sequence[Sequence[str]]
    """The first is the heading."""
    caption: str = ""
    text_columns: Sequence[int] = (0,)
    """The others hold numbers, and are set to the right."""
    has_total: bool = False


@dataclass(frozen=True)
class Picture:
    """Pictures that follow each other stand side by side where there is room."""

    png_base64: str
    width_inches: float
    caption: str

    @classmethod
    def of(cls, figure: Figure, caption: str) -> Self:
        image = io.BytesIO()
        with warnings.catch_warnings():
            # A name in a script that the font lacks shows as boxes here, and whole in the tables.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            figure.savefig(image, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
        return cls(base64.b64encode(image.getvalue()).decode(), figure.get_figwidth(), caption)


@dataclass(frozen=True)
class Plot:
    """A picture that is drawn, in `PLOT_STYLE`, only if a report is written."""

    draw: Callable[[], Figure]
    caption: str


Part = Paragraph | Notice | Table | Picture | Plot


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]
    folded: bool = False
    """Shows only its title until it is clicked."""


@dataclass(frozen=True)
class Findings:
    """What a study found, for the terminal, the report and `--json`."""

    title: str
    subtitle: str
    sections: Sequence[Section]
    data: Mapping[str, object]
    """May hold arrays and dataclasses. NaN becomes null."""


def figure_text(value: float, form: str = ".3g") -> str:
    return format(value, form) if math.isfinite(value) else "–"


def _drawn(part: Part) -> Part:
    if not isinstance(part, Plot):
        return part
    with rc_context(PLOT_STYLE):
        return Picture.of(part.draw(), part.caption)


def write_report(path: Path, title: str, subtitle: str, sections: Sequence[Section]) -> None:
    sections = [replace(s, parts=[_drawn(part) for part in s.parts]) for s in sections]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        title=title, subtitle=subtitle, sections=sections, kind=lambda part: type(part).__name__
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
