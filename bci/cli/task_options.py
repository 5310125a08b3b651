"""How the studies of a task are told its markers."""

from typing import Annotated

import typer

Stimuli = Annotated[
    str | None,
    typer.Option(help="The stimuli's markers, with commas between. [default: told by their names]"),
]
Responses = Annotated[
    str | None,
    typer.Option(
        help="The responses' markers, with commas between. [default: such as rt, response]"
    ),
]
