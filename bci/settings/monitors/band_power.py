from pydantic import Field

from bci.settings.monitors import MonitorSettings
from bci.settings.section import Band


class Own(MonitorSettings):
    window_s: float = Field(4.0, ge=1.0, le=60.0)
    map_hz: Band = (8.0, 13.0)
