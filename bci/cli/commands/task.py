from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from bci.cli.options import Headless, Json, Overrides, stream_name
from bci.cli.output import fail, show, show_json, tell


class Kind(StrEnum):
    SWITCH = "switch"
    REACTION = "reaction"


def register(app: typer.Typer) -> None:
    app.command()(task)


def task(
    kind: Annotated[Kind, typer.Argument(help="Left or right with 60 % repeats, or one stimulus.")],
    stream: Annotated[str, typer.Option(callback=stream_name, help="The LSL stream's name.")],
    out: Annotated[Path | None, typer.Option(help="A new XDF file. [default: by the time]")] = None,
    responses: Annotated[
        str | None,
        typer.Option(metavar="STREAM", help="Take responses from this marker stream, not keys."),
    ] = None,
    config: Annotated[str | None, typer.Option(help="A settings file, or a profile.")] = None,
    headless: Headless = False,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Cue a response task in the terminal, and record it for `bci analyze`.

    Exits with 1 if you ended it early.
    """
    import os
    import time

    from bci.calibration.paradigm import Task, task_schedule
    from bci.calibration.task import marked_presses, record_task, typed_presses
    from bci.cli.cue_display import CueDisplay
    from bci.errors import InputError
    from bci.files import require_writable
    from bci.runtime.lifetime import stop_on_signals
    from bci.settings.load import load_settings
    from bci.streams import lsl

    settings = load_settings(config, overrides or ())
    name: Task = "switch" if kind is Kind.SWITCH else "reaction"
    path, own = out or Path(time.strftime(f"{name}-%Y%m%d-%H%M%S.xdf")), settings.paradigm.task
    require_writable(path)
    if path.suffix.lower() != ".xdf" or os.path.lexists(path):
        raise InputError(f"{path} must be a new .xdf file; choose another name")
    if responses == f"{stream}-cues":
        raise InputError(f"{responses} is this task's own stream; name that of the buttons")
    if not responses and not os.isatty(0):
        raise InputError("keys need a terminal; use one, or name a marker stream with --responses")
    if not responses and len(own.left_key + own.right_key) > 2:
        raise InputError("paradigm.task.left_key and right_key must each be one character to type")
    lsl.configure(settings.lsl)
    steps, cancel = task_schedule(name, settings.paradigm), stop_on_signals()
    minutes = sum(step.seconds for step in steps) / 60
    tell(f"{steps[-1].trial} trials in {steps[-1].block} blocks, {minutes:.1f} min.")
    wait_s = settings.input.wait_s
    source = marked_presses(responses, wait_s, cancel) if responses else typed_presses()
    with source as presses, CueDisplay(plain=headless) as display:
        done = record_task(name, steps, settings, stream, path, presses, cancel, display.show)
    if done is None:
        fail("Ended before anything was recorded.")
    if as_json:
        counts = {"stimuli": done.stimuli, "responses": done.responses}
        show_json({"version": 1, "file": str(path), **counts, "cancelled": cancel.is_set()})
    else:
        show(f"{path}: {done.stimuli} stimuli and {done.responses} responses.")
    if cancel.is_set():
        fail("Ended early. What was recorded is kept.")
