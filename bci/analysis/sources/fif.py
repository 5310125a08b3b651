"""MNE's files, read so that a wrong or damaged one gets a clear message."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import mne

from bci.errors import InputError
from bci.files import require_file

Info: TypeAlias = Any
Covariance: TypeAlias = Any


@contextmanager
def through_mne(failure: str, fix: str) -> Iterator[None]:
    """Keeps MNE quiet, and turns its refusals into ours."""
    with mne.use_log_level("error"):
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # MNE fails in many ways on what it cannot use
            reason = str(error).strip().partition("\n")[0][:160] or type(error).__name__
            raise InputError(f"{failure} ({reason}); {fix}") from error


def read_fif(path: Path, what: str, reader: Callable[[Path], Any]) -> Any:
    require_file(path, what)
    with through_mne(f"{path} is damaged or holds no {what}", "give the file that MNE wrote"):
        return reader(path)
