"""What a recording of the service holds besides samples, so that it can be run again."""

from typing import Any, Final, Literal

from pydantic import BaseModel, ConfigDict

INTERVENTIONS_STREAM: Final = "bci-acts"
RUN_STREAM: Final = "bci-run"

Intervention = Literal["clear", "freeze", "thaw", "reset"]
"""Done to a pipeline from outside: clear its evidence; freeze, thaw or reset its adaptation."""


class RecordedIntervention(BaseModel):
    """`resume` ends a gap. With `lost`, the gap is the recorder's: the live pipeline had none."""

    model_config = ConfigDict(frozen=True)

    act: Intervention | Literal["resume"]
    after: tuple[int, ...]
    """How many recorded samples of each input came before."""
    input: int = 0
    t: float = 0.0
    lost: bool = False


class RecordedRun(BaseModel):
    model_config = ConfigDict(frozen=True)

    release: str
    model: str | None
    settings: dict[str, Any]
