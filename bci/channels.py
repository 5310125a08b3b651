"""What a stream of samples consists of: channels with a name, a kind and a unit, and a rate."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

from bci.errors import InputError

MOST_CHANNELS: Final = 1024
HIGHEST_RATE_HZ: Final = 50_000
COUNTS: Final = "counts"
"""The unit of a signal whose scale is not known."""

_OLD_NAMES: Final = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_PREFIXES: Final = {
    "": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "micro": 1e-6,
    "n": 1e-9, "nano": 1e-9, "p": 1e-12, "pico": 1e-12, "f": 1e-15, "femto": 1e-15,
}  # fmt: skip
_BASE_UNITS: Final = {
    "v": ("V", 1.0), "volt": ("V", 1.0), "volts": ("V", 1.0),
    "t": ("T", 1.0), "tesla": ("T", 1.0), "teslas": ("T", 1.0),
    "t/m": ("T/m", 1.0), "t/cm": ("T/m", 100.0), "t/mm": ("T/m", 1000.0),
}  # fmt: skip
_UNITS: Final = {
    prefix + spelling: (unit, factor * scale)
    for prefix, factor in _PREFIXES.items()
    for spelling, (unit, scale) in _BASE_UNITS.items()
} | dict.fromkeys(("count", "counts", "a.u.", "au", "arbitrary"), (COUNTS, 1.0))
SI_UNITS: Final = {"eeg": "V", "emg": "V", "eog": "V", "ecg": "V", "mag": "T", "grad": "T/m"}
_KINDS: Final = {
    "meg": "mag", "megmag": "mag", "megplanar": "grad", "meggrad": "grad",
    "trigger": "stim", "trg": "stim", "status": "stim", "marker": "stim", "markers": "stim",
}  # fmt: skip
_KINDS_BY_NAME: Final = {
    "stim": re.compile(r"^(status|trig(gers?)?|trg|stim|sti ?\d+|markers?)$"),
    "eog": re.compile(r"(?<![a-z])[hvlri]?eog"),
    "ecg": re.compile(r"(?<![a-z])e[ck]g"),
    "emg": re.compile(r"(?<![a-z])[slri]?emg"),
    "eeg": re.compile(r"(?<![a-z])eeg"),
    "misc": re.compile(r"(?<![a-z])(aux|acc|gyr|resp|temp(?!or)|sp?a?o2|gsr|eda|ppg|force|batt)"),
}
_SCALP_SITE: Final = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i)(z|\d|10)h?(-\w+)?")


@dataclass(frozen=True)
class Channel:
    name: str
    kind: str
    """`eeg`, `emg`, `mag`, `grad`, `eog`, `stim` and so on, as MNE names them."""
    unit: str
    """As the source spells it; empty if it does not say."""


@dataclass(frozen=True)
class Layout:
    name: str
    rate: float
    channels: tuple[Channel, ...]
    simulated: bool = False

    def __post_init__(self) -> None:
        check_size(self.name, len(self.channels), self.rate)

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]


def check_size(source: str, n_channels: int, rate: float) -> None:
    if not 1 <= n_channels <= MOST_CHANNELS:
        raise InputError(f"{source} has {n_channels} channels; use 1 to {MOST_CHANNELS}")
    if not (math.isfinite(rate) and 0 < rate <= HIGHEST_RATE_HZ):
        raise InputError(
            f"{source} has a rate of {rate:g} Hz; use a regular rate up to {HIGHEST_RATE_HZ} Hz"
        )


def tidy_name(name: str) -> str:
    """Drop the padding that EDF and others put round a label: `C3..` is `C3`."""
    return name.strip().rstrip(".").strip() or name


def name_key(name: str) -> str:
    """Equal for two spellings of one channel: `EEG T5-Ref` and `p7.`; `MEG 0113` and `MEG0113`."""
    key = tidy_name(name).casefold()
    key = re.sub(r"^eeg[ :_-]+(?=[a-z])|-ref$", "", key).replace(" ", "")
    return _OLD_NAMES.get(key, key)


def channel_kind(declared: str, unit: str = "") -> str:
    kind = declared.strip().casefold()
    kind = _KINDS.get(kind, kind) or "misc"
    return "grad" if kind == "mag" and "/" in unit else kind


def kind_in_name(name: str) -> str:
    """The kind that a label such as `EMG flexor` or `HEOG` states; empty if it states none."""
    spelling = name.casefold()
    return next((kind for kind, form in _KINDS_BY_NAME.items() if form.search(spelling)), "")


def is_scalp_site(name: str) -> bool:
    return _SCALP_SITE.fullmatch(name_key(name)) is not None


def to_si(unit: str, kind: str) -> tuple[str, float] | None:
    """The SI unit and the factor that leads to it; None if `unit` is missing or unknown."""
    spelling = unit.casefold().replace(" ", "")
    # LSL allows a power of ten in place of a unit.
    if re.fullmatch(r"[+-]?\d{1,2}", spelling) and kind in SI_UNITS:
        return SI_UNITS[kind], 10.0 ** int(spelling)
    return _UNITS.get(spelling)


def listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
