from collections.abc import Sequence

from bci.channels import listed, name_key
from bci.errors import InputError


def find_pair(names: Sequence[str], pair: Sequence[str]) -> tuple[int, int]:
    """The two channels' columns, the lower first."""
    wanted = set(map(name_key, pair))
    columns = [at for at, name in enumerate(names) if name_key(name) in wanted]
    if len(columns) != 2:
        raise InputError(f"pair is {listed(pair)}; name two of the channels {listed(names, 80)}")
    return columns[0], columns[1]
