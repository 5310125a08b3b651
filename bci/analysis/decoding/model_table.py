"""Reads an RSA model: a square table with the conditions along its top and down its side."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bci.arrays import Floats
from bci.channels import listed
from bci.errors import InputError
from bci.files import require_file
from bci.recordings.tables import text
from bci.recordings.tables.headed import Heading, possible_headings


def read_model(path: Path, conditions: Sequence[str]) -> Floats:
    """In the order of `conditions`. One triangle is enough, and other conditions are ignored."""
    require_file(path, "RSA model", 1 << 21)
    heading, titles = _heading(path, conditions)
    model, seen = np.full((len(conditions),) * 2, np.nan), set()
    for number, (first, *cells) in heading.rows():
        if (name := _spelt_as(text.readable(first, path), conditions)) not in conditions:
            continue
        if name in seen or any(cells[len(titles) :]):
            raise InputError(
                f"{path}, line {number}: give {name!r} one row, of {len(titles)} numbers at most"
            )
        seen.add(name)
        for title, cell in zip(titles, cells, strict=False):
            try:
                if title in conditions:
                    model[conditions.index(name), conditions.index(title)] = text.to_number(
                        cell, ""
                    )
            except ValueError as error:
                raise InputError(
                    f"{path}, line {number}: {cell[:20]!r} is no number; correct it"
                ) from error
    model = np.where(np.isnan(model), model.T, model)
    np.fill_diagonal(model, 0.0)
    if len(lacking := np.argwhere(~np.isfinite(model))):
        a, b = (conditions[at] for at in lacking[0])
        raise InputError(f"{path} has no number for {a!r} and {b!r}; give one for each pair")
    return model


def _spelt_as(name: str, conditions: Sequence[str]) -> str:
    """Letter case counts only where it tells two conditions apart."""
    alike = [own for own in conditions if own.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else name


def _heading(path: Path, conditions: Sequence[str]) -> tuple[Heading, list[str]]:
    for heading in possible_headings(path):
        titles = [_spelt_as(text.readable(cell, path), conditions) for cell in heading.cells]
        for own in (titles[1:], titles):  # R writes no cell in the corner
            if all(own.count(name) == 1 for name in conditions):
                return heading, own
    raise InputError(
        f"{path} has no heading that names each of {listed(conditions)} once; "
        "name the conditions in the first row and in the first column"
    )
