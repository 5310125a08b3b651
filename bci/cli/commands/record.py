from pathlib import Path
from typing import Annotated

import typer

from bci.cli.options import Json, Overrides, finite
from bci.cli.output import fail, show, show_json, tell
from bci.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(record)


def record(
    file: Annotated[
        Path | None, typer.Argument(help="A new XDF file. [default: by the time]")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The same as FILE.")] = None,
    stream: Annotated[
        list[str] | None,
        typer.Option(
            help="A stream to record, with its NAME-markers. [default: all that are there]"
        ),
    ] = None,
    seconds: Annotated[float | None, typer.Option(min=0, callback=finite, help="Then end.")] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Record LSL streams to XDF until Ctrl-C. It never overwrites."""
    import math
    import time
    from dataclasses import asdict

    from bci.acquisition.record import StreamRecording, choose_streams
    from bci.files import require_writable
    from bci.runtime.lifetime import stop_on_signals
    from bci.settings.load import load_settings
    from bci.streams import lsl

    settings = load_settings(None, overrides or ())
    path = file or out or Path(time.strftime("%Y-%m-%d_%H-%M-%S.xdf"))
    require_writable(path)
    if path.exists():
        raise InputError(f"{path} exists, and a recording never overwrites; choose another name")
    lsl.configure(settings.lsl)
    stop, wait_s = stop_on_signals(), settings.input.wait_s
    sampled, markers = choose_streams(stream or (), wait_s, stop)
    if stop.is_set():
        fail("Ended before anything was recorded.")
    recording = StreamRecording(stop, tell)
    try:
        recording.run(path, sampled, markers, math.inf if seconds is None else seconds, wait_s)
    except OSError as error:
        fail(f"error: cannot write {path}: {error.strerror}. What was written so far can be read")
    if as_json:
        tallies = {name: asdict(tally) for name, tally in recording.tallies.items()}
        show_json({"file": str(path), "streams": tallies})
        return
    for name, tally in recording.tallies.items():
        if name in sampled:
            show(f"{name}: {tally.samples} samples, {tally.gaps} gaps")
        elif tally.markers:
            show(f"{name}: {tally.markers} markers")
