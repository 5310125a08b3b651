"""The one way to open a recording."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Final

from bci.channels import to_si
from bci.errors import InputError
from bci.files import require_file
from bci.recordings import mne_formats
from bci.recordings.channel_defaults import completed, unit_warnings
from bci.recordings.edf import read_edf
from bci.recordings.gap_marks import with_marked_gaps
from bci.recordings.recording import Event, Recording
from bci.recordings.tables.reader import read_table
from bci.recordings.triggers import trigger_events
from bci.recordings.xdf.reader import read_xdf
from bci.settings.file import FileSettings
from bci.settings.root import Settings

_READERS: Final[dict[tuple[str, ...], Callable[[Path], Recording]]] = {
    (".xdf", ".xdfz", ".xdf.gz"): read_xdf,
    (".edf", ".bdf", ".rec"): read_edf,
    mne_formats.ENDINGS: mne_formats.read_with_mne,
}
_BY_FIRST_BYTES: Final = {b"XDF:": read_xdf, b"\xffBIOSEMI": read_edf}
_HEADER_BESIDE: Final = {".vmrk": ".vhdr", ".eeg": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}


def read_recording(
    path: Path, settings: FileSettings | None = None, expected_kind: str | None = None
) -> Recording:
    """Channels whose kind neither the file nor `settings` gives are of `expected_kind`."""
    return _completed(Path(path), settings or FileSettings(), expected_kind)


def read_for(given: Path | Recording, settings: Settings) -> Recording:
    """As the pipeline with these settings needs it. A `Recording` is one just taken from MNE."""
    source = settings.input
    file = settings.file.model_copy(update={"unit": settings.file.unit or source.unit})
    kind = source.kind if "kind" in source.model_fields_set else None
    recording = _completed(given, file, kind)
    in_volts = any(c.unit == "V" for signal in recording.signals for c in signal.layout.channels)
    if in_volts and source.unit and to_si(source.unit, "eeg") != ("V", 1.0):
        note = (
            f"its samples are read in volts, but input.unit takes them for {source.unit}; "
            "use --set input.unit=V unless that is meant"
        )
        return replace(recording, warnings=(*recording.warnings, note))
    return recording


def _completed(
    given: Path | Recording, settings: FileSettings, expected_kind: str | None
) -> Recording:
    try:
        recording = (
            _read(_main_file(given), settings)
            if isinstance(given, Path)
            else with_marked_gaps(given)
        )
        usual = "misc" if recording.format == "table" else "eeg"
        signals = tuple(completed(s, settings, expected_kind, usual) for s in recording.signals)
        recording = replace(recording, signals=signals)
        events = sorted([*recording.events, *_triggers(recording)], key=lambda event: event.onset)
    except OSError as error:
        raise InputError(f"{given} cannot be read: {error.strerror or error}") from error
    warnings = [*recording.warnings, *(text for s in signals for text in unit_warnings(s))]
    if signals and settings.rate not in (None, *(signal.layout.rate for signal in signals)):
        warnings.append(f"it states {signals[0].layout.rate:g} Hz, so file.rate is not used")
    return replace(recording, events=tuple(events), warnings=tuple(warnings))


def _main_file(path: Path) -> Path:
    """Some recordings are several files, and any of them will do."""
    suffix = path.suffix.lower()
    if suffix == ".ds" and path.is_dir():
        return path
    require_file(path, "recording")
    if path.absolute().parent.suffix == ".ds" and suffix in (".meg4", ".res4"):
        return path.absolute().parent
    if suffix in _HEADER_BESIDE and (header := path.with_suffix(_HEADER_BESIDE[suffix])).is_file():
        return header
    if not path.stat().st_size:
        raise InputError(f"{path} is empty; use another copy")
    return path


def _read(path: Path, settings: FileSettings) -> Recording:
    for endings, read in _READERS.items():
        if path.name.lower().endswith(endings):
            recording = read(path)
            return recording if read is read_xdf else with_marked_gaps(recording)
    with path.open("rb") as file:
        start = file.read(8)
    for first_bytes, read in _BY_FIRST_BYTES.items():
        if start.startswith(first_bytes):
            return read(path)
    return read_table(path, settings)


def _triggers(recording: Recording) -> list[Event]:
    """Many files have each trigger as an annotation too."""
    found = []
    for signal in recording.signals:
        rate = signal.layout.rate
        annotated = {(event.label, round(event.onset * rate)) for event in recording.events}
        found += [
            event
            for event in trigger_events(signal)
            if (event.label, round(event.onset * rate)) not in annotated
        ]
    return found
