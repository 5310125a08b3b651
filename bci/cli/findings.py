"""What the studies' commands share: their files coming in, and their findings going out."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci.cli.output import printable, show, show_json, tell
from bci.errors import InputError
from bci.files import require_writable

if TYPE_CHECKING:
    from bci.analysis.continuous import Raw
    from bci.analysis.people import Person
    from bci.analysis.progress import Progress
    from bci.analysis.report import Findings, Part, Table
    from bci.settings.root import Settings

Files = Annotated[list[Path], typer.Argument(help="Recordings.")]
Report = Annotated[Path | None, typer.Option(help="Write an HTML report here.")]
People = Annotated[
    str,
    typer.Option(
        metavar="RULE",
        help="Whose a file is: auto (by a mark such as sub-01 or S001R04 in its path, or else "
        "by its folder), folder, one, or a regular expression that finds the name.",
    ),
]
Seed = Annotated[int, typer.Option(min=0, max=2**31, help="Fixes everything that is random.")]


def check_report(report: Path | None, inputs: Sequence[Path]) -> None:
    """Before the work, so that none of it is lost."""
    if report is None:
        return
    require_writable(report, inputs=tuple(inputs))
    # A glob straight after --report would otherwise cost its first recording.
    if report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the report {report} must be an .html file; choose such a name")


def words(text: str | None) -> list[str]:
    """An option's list, with commas between."""
    return [word.strip() for word in (text or "").split(",") if word.strip()]


def people_of(files: Sequence[Path], rule: str, idle: Sequence[Path] = ()) -> "list[Person]":
    """Group the files, and tell the user how."""
    from bci.analysis.people import group_by_person
    from bci.channels import listed

    people = group_by_person(files, idle, rule)
    tell(f"Taking these as {len(people)} {'people' if people[1:] else 'person'} (see --people):")
    for person in people:
        idle_part = f"; idle: {listed([path.name for path in person.idle])}" * bool(person.idle)
        tell(f"  {person.name}: {listed([path.name for path in person.files])}{idle_part}")
    return people


def open_raw(path: Path, settings: "Settings") -> "Raw":
    from bci.analysis.continuous import raw_of
    from bci.cli.reading import open_recording

    return raw_of(open_recording(path, settings), settings.input)


@contextmanager
def progress_bar() -> "Iterator[Progress]":
    """A bar for each step on a terminal; elsewhere a line at each quarter."""
    from rich.console import Console
    from rich.progress import Progress as Bars
    from rich.progress import TaskID, TextColumn

    console = Console(stderr=True)
    tasks: dict[str, TaskID] = {}
    quarters: dict[str, int] = {}
    columns = (TextColumn("{task.description}", markup=False), *Bars.get_default_columns()[1:])
    with Bars(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:

        def advance(step: str, done: int, total: int) -> None:
            if step not in tasks:
                tasks[step] = bars.add_task(printable(step))
            bars.update(tasks[step], completed=done, total=total)
            quarter = 4 * done // max(total, 1)
            if not console.is_terminal and quarter > quarters.get(step, 0):
                quarters[step] = quarter
                tell(f"{step}: {done} of {total}")

        yield advance


def deliver(findings: "Findings", report: Path | None, as_json: bool) -> None:
    from bci.analysis.report import write_report

    # Neither a closed pipe nor a full disk may cost the other output.
    try:
        if report:
            write_report(report, findings.title, findings.subtitle, findings.sections)
            tell(f"Wrote {report}.")
    finally:
        if as_json:
            show_json(_plain(findings.data))
        else:
            show("\n".join(_lines(findings)))


def _plain(value: object) -> object:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _lines(findings: "Findings") -> Iterator[str]:
    """The report without its pictures and its folded sections."""
    yield from (findings.title, findings.subtitle)
    for section in findings.sections:
        lines = [line for part in section.parts for line in _part_lines(part)]
        if lines and not section.folded:
            yield from ("", section.title, *(f"  {line}" for line in lines))


def _part_lines(part: "Part") -> list[str]:
    from bci.analysis.report import Notice, Paragraph, Table

    if isinstance(part, Paragraph):
        return [part.text]
    if isinstance(part, Notice):
        return [part.headline, *(f"- {point}" for point in part.points)]
    return _table_lines(part) if isinstance(part, Table) else []


def _table_lines(table: "Table") -> list[str]:
    rows = [[printable(cell).replace("\n", " ") for cell in row] for row in table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if at in table.text_columns else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
    return [table.caption, *lines] if table.caption else lines
