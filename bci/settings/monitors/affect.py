from pydantic import Field

from bci.settings.monitors import MonitorSettings


class Own(MonitorSettings):
    model: str = Field("affect.bciaffect", min_length=1)
    """A file from `bci analyze affect --out`."""
    warm_up_s: float = Field(30.0, ge=5.0, le=3600.0)
    baseline_s: float = Field(600.0, ge=60.0, le=86_400.0)
