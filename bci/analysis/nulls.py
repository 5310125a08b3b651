"""The kinds of surrogate data of the network study. The command line needs them without numpy."""

from enum import StrEnum


class Null(StrEnum):
    ROTATE = "rotate"
    SHUFFLE = "shuffle"
