"""Tables whose columns are known by their headings, wherever those stand below any title."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from bci.errors import InputError
from bci.recordings.tables import text

_LINES_SEARCHED: Final = 30


@dataclass(frozen=True)
class Heading:
    path: Path
    encoding: str | None
    line: int
    delimiter: str
    cells: list[str]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The cells of each line below it, with the line's number."""
        for number, line in text.lines(self.path, self.encoding):
            if number > self.line and not text.is_comment(line):
                cells = _trimmed(line, self.delimiter)
                if cells != self.cells:  # files that were joined repeat their headings
                    yield number, cells

    def records(self, columns: Mapping[str, int]) -> Iterator[tuple[int, dict[str, str]]]:
        """The text in those columns of each row. Cells to their right may be left off."""
        width = len(self.cells)
        for number, cells in self.rows():
            if any(cells[width:]) or len(cells) <= max(columns.values()):
                raise InputError(
                    f"{self.path}, line {number}: {len(cells)} cells under {width} headings; "
                    "give one for each, or remove the line"
                )
            yield number, {key: text.readable(cells[at], self.path) for key, at in columns.items()}


def possible_headings(path: Path, encoding: str | None = None) -> list[Heading]:
    """Each of the first lines, split in each way. The caller knows which one names its columns."""
    with closing(text.lines(path, encoding)) as source:
        uncommented = ((number, line) for number, line in source if not text.is_comment(line))
        return [
            Heading(path, encoding, number, delimiter, _trimmed(line, delimiter))
            for number, line in itertools.islice(uncommented, _LINES_SEARCHED)
            for delimiter in text.DELIMITERS
        ]


def _trimmed(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in text.cells(line, delimiter)]
