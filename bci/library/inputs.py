"""Paths and MNE's `Raw` objects as recordings."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from bci.channels import listed
from bci.errors import InputError
from bci.recordings.mne_formats import from_raw
from bci.recordings.reader import read_for
from bci.recordings.recording import Recording
from bci.settings.root import Settings

if TYPE_CHECKING:
    from mne.io import BaseRaw

Source: TypeAlias = "str | os.PathLike[str] | BaseRaw"
Sources: TypeAlias = "Source | Iterable[Source]"


def warn(texts: Iterable[str]) -> None:
    for text in texts:
        warnings.warn(text, UserWarning, stacklevel=3)


def recording_of(source: Source, settings: Settings, name: str = "the Raw") -> Recording:
    if isinstance(source, str | os.PathLike):
        recording = read_for(Path(source), settings)
    elif _is_raw(source):
        recording = read_for(from_raw(source, name), settings)
        if bads := source.info["bads"]:
            warn([f"{name}: info['bads'] is not heeded; drop {listed(bads)} to go without"])
    else:
        raise InputError(
            f"a {type(source).__name__} is no recording; give a path or an mne.io.Raw, which "
            "mne.io.RawArray makes of an array"
        )
    if not recording.signals:
        raise InputError(f"{recording.name} holds no samples; `bci inspect` shows what is in it")
    warn(f"{recording.name}: {warning}" for warning in recording.warnings)
    return recording


def recordings_of(sources: Sources, settings: Settings, role: str = "Raw") -> list[Recording]:
    """One source counts as a list of one."""
    is_one = isinstance(sources, str) or hasattr(sources, "info") or hasattr(sources, "shape")
    each = [sources] if is_one or not isinstance(sources, Iterable) else sources
    return [recording_of(own, settings, f"{role} {at}") for at, own in enumerate(each, start=1)]


def _is_raw(source: object) -> bool:
    from mne.io import BaseRaw

    return isinstance(source, BaseRaw)
