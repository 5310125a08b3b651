from pydantic import Field

from bci.settings.monitors import MonitorSettings


class Own(MonitorSettings):
    model: str | None = Field(None, min_length=1)
    """The file from `bci analyze arm --out`."""
