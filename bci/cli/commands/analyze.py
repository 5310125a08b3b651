import importlib
import pkgutil
from typing import Any

import typer
from typer.core import TyperGroup
from typer.main import get_command

from bci.cli import analyses


class _Studies(TyperGroup):
    """Loads a study only when it is asked for, so that it slows no other command."""

    def list_commands(self, ctx: Any) -> list[str]:
        return [found.name.replace("_", "-") for found in pkgutil.iter_modules(analyses.__path__)]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = importlib.import_module(f"{analyses.__name__}.{cmd_name.replace('-', '_')}")
        single = typer.Typer(add_completion=False, rich_markup_mode=None)
        single.command(cmd_name)(module.command)
        return get_command(single)


def register(app: typer.Typer) -> None:
    studies = typer.Typer(cls=_Studies, no_args_is_help=True, rich_markup_mode=None)
    app.add_typer(studies, name="analyze", help="Study recordings of EEG, MEG or arm movement.")
