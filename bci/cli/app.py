import gc
import os
import sys
from typing import TYPE_CHECKING

from bci.cli import commands
from bci.errors import InputError
from devices.errors import DeviceError

if TYPE_CHECKING:
    import typer


def build_app() -> "typer.Typer":
    import importlib
    import pkgutil

    import typer

    app = typer.Typer(
        help="Decode EEG, MEG or EMG live, and drive a prosthetic hand under a safety supervisor. "
        "Research software, not a certified medical device.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )

    def show_version(asked: bool) -> None:
        if asked:
            from importlib.metadata import version

            typer.echo(f"bci-hand {version('bci-hand')}")
            raise typer.Exit

    @app.callback()
    def options(
        _: bool = typer.Option(
            False, "--version", callback=show_version, is_eager=True, help="Show it, and exit."
        ),
    ) -> None:
        pass

    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    # Our matrices are small: more threads only fight each other, and the live service.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # at the usual 700, loading SciPy and numba is slower
    try:
        if sys.argv[1:3] == ["ctl", "stop"]:
            from bci.cli.operating import stop_at_once

            if stop_at_once(sys.argv[3:]):
                return
        build_app()(prog_name="bci")
    except (InputError, DeviceError) as error:
        from bci.cli.output import tell

        tell(f"error: {error}")
        sys.exit(2)
