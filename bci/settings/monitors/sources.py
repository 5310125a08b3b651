from pydantic import Field

from bci.settings.monitors import MonitorSettings
from bci.settings.section import Band


class Own(MonitorSettings):
    band_hz: Band = (8.0, 30.0)
    window_s: float = Field(1.0, ge=0.5, le=30.0)
    hop_s: float = Field(0.25, ge=0.1, le=0.5)
    regions: tuple[str, ...] = Field((), max_length=128)
    """Those whose curves are drawn; without them, all."""
