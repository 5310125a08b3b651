from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci.cli import reading
from bci.cli.options import Json
from bci.cli.output import show, show_json, tell
from bci.errors import InputError

if TYPE_CHECKING:
    from bci.settings.root import Settings


def register(app: typer.Typer) -> None:
    app.command()(convert)


@reading.with_file_flags
def convert(
    file: Annotated[Path, typer.Argument(help="A recording.")],
    target: Annotated[Path | None, typer.Argument(help="Ends in .fif, .edf or .vhdr.")] = None,
    out: Annotated[Path | None, typer.Option(help="The same as TARGET.")] = None,
    stream: Annotated[str | None, typer.Option(help="Which stream. [default: the first]")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace TARGET.")] = False,
    *,
    settings: "Settings",
    as_json: Json = False,
) -> None:
    """Write a recording as FIF, EDF or BrainVision, and say what that format cannot keep."""
    from bci.recordings.export import convert as export

    path = target or out
    if path is None or (target and out):
        raise InputError("name one file to write, as in: bci convert session.xdf session.fif")
    export.check_target(path, file, overwrite=overwrite)
    recording = reading.open_recording(file, settings)
    written, losses = export.convert(recording, path, stream, overwrite=overwrite)
    for loss in losses:
        tell(f"not kept: {loss}")
    if as_json:
        show_json({"files": [str(name) for name in written], "not_kept": losses})
    else:
        show(f"Wrote {', '.join(map(str, written))}.")
