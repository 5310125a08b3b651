"""A list of electrodes as a settings file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Final

from bci.settings.load import load_settings, profiles
from bci.settings.root import Settings

_SLOW_HZ: Final = 0.5


def profile_for(movements: Sequence[str]) -> str | None:
    """The first shipped profile whose classes are these events and no others."""
    wanted = sorted((label,) for label in movements)
    fitting = (n for n in profiles() if sorted(load_settings(n).classes.values()) == wanted)
    return next(fitting, None)


def settings_text(
    channels: Sequence[str], movements: Sequence[str], extends: str | None, readiness: bool
) -> str:
    """With nothing to extend, each movement becomes a class."""
    base = load_settings(extends) if extends else Settings()
    lines = ["version = 1"]
    if extends:
        # The file may be kept in any folder.
        where = Path(extends).resolve().as_posix() if Path(extends).is_file() else extends
        lines += [f"extends = {_toml(where)}"]
    if not isinstance(reference := base.filters.reference, str):
        channels = list(dict.fromkeys([*channels, *reference]))
    lines += ["", "[input]", f"channels = {_toml(list(channels))}"]
    if not extends:
        lines += ["", "[classes]", *(f"{_toml(label)} = {_toml([label])}" for label in movements)]
    if readiness:
        low, high = base.filters.band_hz
        features = list(dict.fromkeys([*base.decoder.features, "readiness"]))
        lines += ["", "[filters]", f"band_hz = {_toml([min(low, _SLOW_HZ), high])}"]
        lines += ["", "[decoder]", f"features = {_toml(features)}"]
    return "\n".join(lines) + "\n"


def _toml(value: object) -> str:
    """JSON's strings and lists are TOML's too, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
