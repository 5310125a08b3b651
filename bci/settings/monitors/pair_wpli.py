from typing import Self

from pydantic import Field, model_validator

from bci.settings.monitors import MonitorSettings
from bci.settings.section import Band


class Own(MonitorSettings):
    pair: tuple[str, str] = ("Pz", "P4")
    band_hz: Band = (8.0, 15.0)
    window_s: float = Field(1.5, ge=0.25, le=30.0)
    hop_s: float = Field(0.125, ge=0.03, le=0.25)
    rest_s: float = Field(20.0, ge=2.0, le=600.0)
    rest_markers: tuple[str, ...] = Field(("rest", "T0", "end"), max_length=64)
    """Any other marker ends a rest. With none here, markers are ignored."""
    on_z: float = Field(1.5, gt=0, le=100)
    off_z: float = Field(1.0, ge=-100, le=100)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.off_z > self.on_z:
            raise ValueError("off_z must not be above on_z")
        return self
