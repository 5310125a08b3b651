from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci.cli import reading
from bci.cli.options import Json
from bci.cli.output import show, show_json

if TYPE_CHECKING:
    from bci.settings.root import Settings


def register(app: typer.Typer) -> None:
    app.command()(inspect)


@reading.with_file_flags
def inspect(
    file: Annotated[Path, typer.Argument(help="A recording or a model.")],
    *,
    settings: "Settings",
    as_json: Json = False,
) -> None:
    """Show a recording's streams, channels, gaps and events, or describe a model."""
    from bci.archive import holds_model

    if holds_model(file):
        from bci.cli.model_summary import show_model

        show_model(file, as_json=as_json)
        return
    from bci.recordings.summary import as_data, as_text

    recording = reading.open_recording(file, settings, needs_samples=False)
    if as_json:
        show_json(as_data(recording))
    else:
        show(as_text(recording))
