"""How a long study tells how far it is."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with the step's name, how much of it is done, and how much there is."""


def unheard(step: str, done: int, total: int) -> None:
    """For a caller that shows no progress."""
