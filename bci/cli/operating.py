"""Carries out `bci ctl`. It loads little, because a stop comes this way."""

import time
from pathlib import Path
from typing import Final

from bci.cli.output import fail, show, show_json
from bci.errors import InputError
from bci.runtime.client import Client, NoServiceError, UnansweredError, default_run_dir

_SOURCE: Final = "the command line"
_ADDRESS_BACK_WITHIN_S: Final = 1.0


def stop_at_once(options: list[str]) -> bool:
    """Do `bci ctl stop` without loading the parser. False if the options need that after all."""
    match [word for word in options if word != "--json"]:
        case []:
            run_dir = None
        case ["--run-dir", folder] if not folder.startswith("-"):
            run_dir = Path(folder)
        case [joined] if joined.startswith("--run-dir="):
            run_dir = Path(joined.removeprefix("--run-dir="))
        case _:
            return False
    operate("stop", None, run_dir, "--json" in options)
    return True


def _client_for_stop(run_dir: Path) -> Client:
    """A service whose folder has just been deleted locks its hand, and puts its address back."""
    deadline = time.monotonic() + _ADDRESS_BACK_WITHIN_S
    while True:
        try:
            return Client(run_dir, _SOURCE)
        except InputError as error:
            if time.monotonic() > deadline:
                why = str(error)
                if isinstance(error, NoServiceError):
                    why = (
                        f"Either no service is running in {run_dir} (give its --run-dir), "
                        "or it has lost that folder and locks its hand"
                    )
                raise InputError(
                    f"nothing was stopped; if a hand moves, press its stop switch.\n{why}"
                ) from error
        time.sleep(0.02)


def operate(verb: str, grip: str | None, run_dir: Path | None, as_json: bool) -> None:
    run_dir = run_dir or default_run_dir()
    client = _client_for_stop(run_dir) if verb == "stop" else Client(run_dir, _SOURCE)
    try:
        if verb.endswith("-adaptation"):
            refusal, status = (
                client.order(verb.removesuffix("-adaptation")),
                client.ask("status")[1],
            )
        else:
            refusal, status = client.ask(verb, grip=grip)
    except UnansweredError as error:
        fail(f"error: {'the stop is unconfirmed: ' * (verb == 'stop')}{error}")
    if as_json:
        show_json(status | {"refusal": refusal})
    elif refusal is None:
        show(f"{status['mode']}: {status['cause']}\n{status['advice']}")
        for alarm in status["alarms"]:
            show(f"alarm: {alarm['message']}")
        for check in status["checklist"] if status["mode"] == "setting" else ():
            show(f"  {check['name']}: {check['problem'] or 'ready'}")
    if refusal is not None:
        fail(f"{verb} {'is unconfirmed' if verb == 'stop' else 'was refused'}: {refusal}")
