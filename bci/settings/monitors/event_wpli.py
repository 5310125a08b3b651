from pydantic import Field

from bci.settings.monitors import MonitorSettings
from bci.settings.section import Band


class Own(MonitorSettings):
    band_hz: Band = (8.0, 15.0)
    events: tuple[str, ...] = Field((), max_length=64)
    """The stimuli's markers. Without them, those of the usual tasks."""
    pair: tuple[str, str] = ("Pz", "P4")
