from pydantic import Field

from bci.settings.monitors import MonitorSettings


class Own(MonitorSettings):
    lag_s: float = Field(0.08, ge=0.08, le=0.5)
    fit_s: float = Field(20.0, ge=8.0, le=60.0)
    slips: bool = False
