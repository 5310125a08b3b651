from collections import Counter
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci.channels import MOST_CHANNELS
from bci.cli.findings import (
    Files,
    People,
    Report,
    Seed,
    check_report,
    deliver,
    open_raw,
    people_of,
    progress_bar,
    words,
)
from bci.cli.options import Json, Overrides
from bci.cli.output import tell
from bci.errors import InputError
from bci.files import replacing, require_writable

if TYPE_CHECKING:
    from bci.analysis.epoching import Trials
    from bci.analysis.people import Person
    from bci.settings.root import Settings


class Window(StrEnum):
    PREPARATION = "preparation"
    MOVEMENT = "movement"


def command(
    files: Files,
    movements: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Their two events, left first. [default: by name]"),
    ] = None,
    agree: Annotated[
        int | None,
        typer.Option(min=1, help="How many people must keep an electrode. [default: all]"),
    ] = None,
    window: Annotated[
        Window, typer.Option(case_sensitive=False, help="Whose lists go into the settings.")
    ] = Window.MOVEMENT,
    most: Annotated[
        int, typer.Option(min=1, max=MOST_CHANNELS, help="The most electrodes in the settings.")
    ] = 16,
    out: Annotated[Path | None, typer.Option(help="Write the settings to this .toml file.")] = None,
    extends: Annotated[
        str | None,
        typer.Option(help="The profile or file they build on. [default: one for these events]"),
    ] = None,
    readiness: Annotated[
        bool, typer.Option("--readiness", help="Add the feature `readiness` to the settings.")
    ] = False,
    people: People = "auto",
    seed: Seed = 0,
    report: Report = None,
    as_json: Json = False,
    overrides: Overrides = None,
) -> None:
    """Rank the electrodes that tell two movements apart, and put them into a profile."""
    from bci.analysis.electrodes.findings import NO_LIST, findings_of
    from bci.analysis.electrodes.profile import profile_for, settings_text
    from bci.analysis.electrodes.ranking import rank_electrodes
    from bci.settings.load import load_settings

    settings, named = load_settings(None, overrides or ()), words(movements)
    if movements is not None and not len(named) == len(set(named)) == 2:
        raise InputError(f"--movements {movements!r} must name two events, as in T1,T2")
    check_report(report, files)
    if extends:
        load_settings(extends)
    if out:
        require_writable(out, inputs=(*files, *([Path(extends)] if extends else [])))
        if out.suffix.lower() != ".toml":
            raise InputError(f"the settings {out} must be a .toml file; choose such a name")
    grouped = people_of(files, people)
    named = named or _usual_movements(grouped[0], settings)
    trials = _trials(grouped, named, settings)
    ranking = rank_electrodes(trials, named[0], named[1], agree=agree, seed=seed)
    channels, text = ranking.best(window, most), None
    if channels:
        text = settings_text(channels, named, extends or profile_for(named), readiness)
    deliver(findings_of(trials, named, ranking, channels, text), report, as_json)
    if out:
        if not text:
            raise InputError(f"{out} was not written: {NO_LIST}")
        with replacing(out) as draft:
            draft.write_text(text, encoding="utf-8")
        tell(f"Wrote {out}.")


def _usual_movements(person: "Person", settings: "Settings") -> list[str]:
    """Two responses mark the movements better than their cues do."""
    from bci.analysis.epoching import counted
    from bci.analysis.task_trials import choose_markers
    from bci.cli.reading import open_recording

    events = [event for path in person.files for event in open_recording(path, settings).events]
    markers, counts = choose_markers(events, person.name), Counter(e.label for e in events)
    for labels in (markers.responses, markers.stimuli, list(counts)):
        if len(labels) >= 2:
            chosen = sorted(sorted(labels, key=lambda label: -counts[label])[:2])
            tell(f"Taking {chosen[0]} and {chosen[1]} as the movements (see --movements).")
            return chosen
    raise InputError(
        f"{person.name} has the events: {counted(counts.elements())}; "
        "give recordings with events for two movements"
    )


def _trials(
    people: "list[Person]", movements: list[str], settings: "Settings"
) -> "dict[str, Trials]":
    """A recording may hold one of the movements only, or neither."""
    from bci.analysis.continuous import events_of
    from bci.analysis.epoching import counted, cut_trials, join_trials

    trials = {}
    with progress_bar() as progress:
        for person in people:
            runs, labels = [], list[str]()
            for path in person.files:
                raw = open_raw(path, settings)
                events = events_of(raw)
                labels += [event.label for event in events]
                if wanted := [event for event in events if event.label in movements]:
                    runs.append(cut_trials(raw, wanted, -1.0, 1.0))
            if missing := [label for label in movements if label not in labels]:
                raise InputError(
                    f"{person.name} has no event called {missing[0]!r}; "
                    f"choose --movements from those it has: {counted(labels)}"
                )
            trials[person.name] = join_trials(runs)
            progress("Reading people", len(trials), len(people))
    return trials
