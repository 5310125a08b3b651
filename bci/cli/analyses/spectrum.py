import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from bci.cli.findings import (
    Files,
    People,
    Report,
    check_report,
    deliver,
    open_raw,
    people_of,
    progress_bar,
)
from bci.cli.options import Json, Overrides
from bci.errors import InputError


def command(
    files: Files,
    group: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=PATTERN",
            help="Give it twice to compare two groups, each of the files whose path holds this "
            "regular expression: --group open=R01 --group closed=R02.",
        ),
    ] = None,
    people: People = "auto",
    report: Report = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Absolute and relative band power, the alpha peak, and a comparison of two groups."""
    from bci.settings.load import load_settings

    settings = load_settings(None, overrides or ())
    check_report(report, files)
    patterns = _patterns(group or ())
    owners = {path: person.name for person in people_of(files, people) for path in person.files}
    groups = [_group_of(path, patterns) for path in files]
    persons = [owners[path.parent.resolve() / path.name] for path in files]
    for name in patterns:
        members = {person for person, own in zip(persons, groups, strict=True) if own == name}
        if len(members) < 2:
            raise InputError(
                f"the group {name!r} needs two people or more, and has {len(members)}; add "
                "files, or if each file is another person, give --people '/.*'"
            )

    from bci.analysis.spectrum import measure_spectrum
    from bci.analysis.spectrum.findings import Measured, spectrum_findings

    are_distinct = len({path.name for path in files}) == len(files)
    measured = []
    with progress_bar() as progress:
        for path, person, own in zip(files, persons, groups, strict=True):
            spectrum = measure_spectrum(open_raw(path, settings))
            measured.append(
                Measured(path.name if are_distinct else str(path), person, own, spectrum)
            )
            progress("Spectra", len(measured), len(files))
    deliver(spectrum_findings(measured, list(patterns)), report, as_json)


def _patterns(options: Sequence[str]) -> dict[str, re.Pattern[str]]:
    """A bare word is both the name and the pattern."""
    patterns = {}
    for option in options:
        name, _, pattern = option.partition("=")
        try:
            patterns[name or pattern] = re.compile(pattern or name)
        except (re.error, OverflowError, RecursionError) as error:
            raise InputError(
                f"--group {option!r} holds no regular expression ({error}); correct it"
            ) from error
    if options and not len(options) == len(patterns) == 2:
        raise InputError("give --group twice, with two names: --group open=R01 --group closed=R02")
    return patterns


def _group_of(path: Path, patterns: dict[str, re.Pattern[str]]) -> str | None:
    """The file's own name decides if it can, since a folder above may hold either word."""
    if not patterns:
        return None
    for text in (path.name, path.as_posix()):
        if found := [name for name, pattern in patterns.items() if pattern.search(text)]:
            break
    if len(found) != 1:
        raise InputError(
            f"{path} fits {'both groups' if found else 'neither group'}; "
            "change --group, or leave the file out"
        )
    return found[0]
