"""Carries out `bci ctl`. It loads little, because a stop comes this way."""

from pathlib import Path

from bci.cli.output import fail, show, show_json
from bci.runtime.client import Client, UnansweredError, default_run_dir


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


def operate(verb: str, grip: str | None, run_dir: Path | None, as_json: bool) -> None:
    client = Client(run_dir or default_run_dir(), "the command line")
    try:
        if verb.endswith("-adaptation"):
            refusal, status = (
                client.order(verb.removesuffix("-adaptation")),
                client.ask("status")[1],
            )
        else:
            refusal, status = client.ask(verb, grip=grip)
    except UnansweredError as error:
        fail(f"error: {error}")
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
