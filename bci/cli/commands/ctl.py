from enum import StrEnum
from typing import Annotated

import typer

from bci.cli.options import Json, RunDir
from bci.errors import InputError


class Verb(StrEnum):
    STATUS = "status"
    ARM = "arm"
    STOP = "stop"
    RELEASE = "release"
    SETTING = "setting"
    GRIP = "grip"
    OPEN = "open"
    FREEZE_ADAPTATION = "freeze-adaptation"
    THAW_ADAPTATION = "thaw-adaptation"
    RESET_ADAPTATION = "reset-adaptation"


def register(app: typer.Typer) -> None:
    app.command()(ctl)


def ctl(
    verb: Verb,
    grip: Annotated[
        str | None, typer.Argument(help="With `grip`: power, pinch, tripod or key.")
    ] = None,
    run_dir: RunDir = None,
    as_json: Json = False,
    confirm: Annotated[bool, typer.Option("--confirm", help="Needed with `open`.")] = False,
) -> None:
    """Operate the running service.

    `stop` locks the hand. `release` and `setting` make it limp, so it drops what it holds. `open`
    slowly opens it in setting mode, and needs no signal. A refusal exits with 1.
    """
    from bci.cli.operating import operate

    if verb is Verb.GRIP:
        from safety.motion import Grip

        if grip not in tuple(Grip):
            raise InputError(f"name the grip: {', '.join(Grip)}")
    else:
        grip = None  # a stray word must not make a stop malformed
    if verb is Verb.OPEN and not confirm:
        raise InputError("the hand will drop what it holds; make that safe, then add --confirm")
    operate(verb, grip, run_dir, as_json)
