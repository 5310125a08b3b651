from bci.arrays import Floats
from bci.channels import Layout
from bci.features.frontend import Frontend
from bci.pipeline.update import Stamped, Update, stamp
from bci.settings.root import Settings


class SignalOnly:
    """Stands in for the pipeline while there is no model, so that the signal can be seen."""

    threshold = None
    adaptation_frozen = False

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self.frontend = Frontend(layout, settings)

    def push(self, at: int, samples: Floats, times: Floats) -> list[Stamped]:
        return stamp([Update(frame, frame.problem) for frame in self.frontend.push(samples)], times)

    def resume_at(self, at: int, t: float) -> None:
        self.frontend.resume_at(t)
