from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci.cli.findings import People, Report, check_report, people_of
from bci.cli.options import Config, Json, Overrides, finite
from bci.cli.output import fail, show, show_json, tell

if TYPE_CHECKING:
    from collections.abc import Iterator

    from bci.analysis.study import Result


def register(app: typer.Typer) -> None:
    app.command()(evaluate)


def evaluate(
    config: Config,
    files: Annotated[list[Path], typer.Argument(help="Annotated recordings.")],
    idle: Annotated[
        list[Path] | None,
        typer.Option(help="A recording that is all rest: half trains, half is scored. May repeat."),
    ] = None,
    people: People = "auto",
    decide_at: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            min=0,
            callback=finite,
            help="Decide each cued trial by the window that ends this long after its cue. "
            "[default: by all its windows]",
        ),
    ] = None,
    report: Report = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="People at a time. [default: one for each core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster instead.")
    ] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Score the live pipeline on each file in turn, trained on that person's other files."""
    from bci.errors import InputError
    from bci.settings.load import load_settings

    settings = load_settings(config, overrides or ())
    if jobs and scheduler is not None:
        raise InputError("with --scheduler the cluster decides how much runs at once; drop --jobs")
    check_report(report, (*files, *(idle or ()), Path(config)))
    grouped = people_of(files, people, idle or ())

    from bci.analysis.study import Evaluated, Failed, Method, Study, evaluate_people
    from bci.analysis.study_text import study_lines

    method = Method(settings, decide_at, with_patterns=report is not None)
    results = _gather(evaluate_people(grouped, method, jobs, scheduler), len(grouped))
    evaluated = [result for result in results if isinstance(result, Evaluated)]
    failed = [result for result in results if isinstance(result, Failed)]
    if not evaluated:
        raise InputError(f"{failed[0].person.name}: " * (len(failed) > 1) + failed[0].error)
    study = Study(config, method, evaluated, failed)
    # Neither a closed pipe nor a full disk may cost the other output.
    try:
        if report:
            from bci.analysis.study_report import write_study_report

            write_study_report(study, report)
            tell(f"Wrote {report}.")
    finally:
        if as_json:
            show_json(study.as_json())
        else:
            show("\n".join(study_lines(study)))
    if failed:
        fail("\n".join(f"{f.person.name} is not in these scores: {f.error}" for f in failed))


def _gather(coming: "Iterator[Result]", total: int) -> "list[Result]":
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, SpinnerColumn, TimeElapsedColumn

    from bci.analysis.study import Evaluated

    console, results = Console(stderr=True), []
    columns = (SpinnerColumn(), "People", MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=total)
        for result in coming:
            results.append(result)
            bar.advance(task)
            for warning in result.warnings if isinstance(result, Evaluated) else ():
                tell(f"warning: {warning}")
            if total > 1:
                state = "done" if isinstance(result, Evaluated) else "failed"
                tell(f"[{len(results)}/{total}] {result.person.name} {state}")
    return sorted(results, key=lambda result: result.person.name)
