from pathlib import Path
from typing import Annotated

import typer

from bci.cli import reading
from bci.cli.options import Json, Overrides
from bci.cli.output import show, show_json


def register(app: typer.Typer) -> None:
    app.command()(inspect)


def inspect(
    file: Annotated[Path, typer.Argument(help="A recording or a model.")],
    rate: reading.Rate = None,
    unit: reading.Unit = None,
    kind: reading.Kind = None,
    time_column: reading.TimeColumn = None,
    time_unit: reading.TimeUnit = None,
    label_column: reading.LabelColumn = None,
    skip_columns: reading.SkipColumns = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    board: reading.Board = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Show a recording's streams, channels, gaps and events, or describe a model."""
    from bci.archive import holds_model

    if holds_model(file):
        from bci.cli.model_summary import show_model

        show_model(file, as_json=as_json)
        return
    from bci.recordings.summary import as_data, as_text

    settings = reading.settings_with_flags(
        overrides, skip_columns, rate=rate, unit=unit, kind=kind, time_column=time_column,
        time_unit=time_unit, label_column=label_column, decimal=decimal, encoding=encoding,
        board=board,
    )  # fmt: skip
    recording = reading.open_recording(file, settings, needs_samples=False)
    if as_json:
        show_json(as_data(recording))
    else:
        show(as_text(recording))
