"""Decides which channels are left out, when there is no signal, and when to give no command."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np

from bci.arrays import Flags, Floats
from bci.channels import Layout
from bci.preprocessing.contact.baseline import Baseline
from bci.preprocessing.contact.brain import BrainChecks
from bci.preprocessing.contact.meter import ContactMeter, is_muscle
from bci.preprocessing.contact.muscle import MuscleChecks
from bci.preprocessing.contact.signs import Finding
from bci.preprocessing.contact.stand_in import StandIn

_FEWEST_TO_SPARE_ANY: Final = 8
_RETURNS_AFTER_S: Final = 3.0


def spare_channels(n: int) -> int:
    """How many of `n` a decoder can do without."""
    return 0 if n < _FEWEST_TO_SPARE_ANY else max(2, n // 16)


@dataclass(frozen=True)
class Verdict:
    fault: Finding | None = None
    """Too many channels are faulty, so there is no signal."""
    doubt: Finding | None = None
    no_grip: Finding | None = None
    """What a gesture may well look like, but no ground to change a proportional grip."""
    is_new: bool = False
    """A channel was left out just now, so the window still holds its fault."""


class ContactWatch:
    """With `absent`, just those channels are made up and nothing is judged, as for a refresh."""

    def __init__(
        self, baseline: Baseline, layout: Layout, hop_samples: int, absent: Flags | None = None
    ) -> None:
        n = len(layout.channels)
        self._baseline, self._layout, self._absent = baseline, layout, absent
        self.spare = spare_channels(n)
        self._meter = ContactMeter(layout, hop_samples, baseline.neighbours)
        self.span_hops = self._meter.span_hops
        kind = MuscleChecks if is_muscle(layout) else BrainChecks
        self._checks = kind(baseline, self._meter.hop_s)
        self._is_certain = np.array([sign.fix is not None for sign in self._checks.signs])
        self._out_for = np.zeros(n, np.intp)
        self.left_out: Flags = np.zeros(n, np.bool_)
        self._stand_in: StandIn | None = None

    def can_spare(self, channels: Flags) -> bool:
        """A muscle that no other electrode hears cannot be made up."""
        if channels.sum() > self.spare:
            return False
        if not (channels.any() and is_muscle(self._layout)):
            return True
        return self._baseline.predict_levels(channels)[1]

    def restart(self) -> None:
        """After a gap. What is known of the electrodes stands until they are measured again."""
        self._meter.restart()

    def push(self, raw: Floats, filtered: Floats, broken: Sequence[Finding]) -> Verdict:
        """Mends `filtered` in place. `broken` are the faults that raw samples have shown."""
        measures, tally = self._meter.push(raw, filtered), self._checks.tally
        if self._absent is not None:
            broken = [*broken, (self._absent, "absent")]
        elif measures:
            self._checks.judge(measures, ~self.left_out)
        is_new = False
        if broken or self._stand_in or tally.is_fault.any():
            faults = [*broken, *self._findings(tally.is_fault & self._is_certain[:, np.newaxis])]
            faulty = np.any([np.zeros_like(self.left_out), *(own for own, _ in faults)], axis=0)
            if not self.can_spare(faulty):
                return Verdict(fault=(faulty, max(faults, key=lambda own: own[0].sum())[1]))
            is_new = self._leave_out(faulty, tally.is_fault[~self._is_certain].any(axis=0))
        if self._stand_in:
            self._stand_in.fill(filtered, measures.newest_levels if measures else None)
        doubts = self._findings(tally.is_doubt & ~self.left_out) if tally.is_doubt.any() else []
        no_grip = ((which & ~self.left_out, what) for which, what in self._checks.no_grip)
        return Verdict(
            doubt=doubts[0] if doubts else None,
            no_grip=next((finding for finding in no_grip if finding[0].any()), None),
            is_new=is_new,
        )

    def _findings(self, flags: Flags) -> list[Finding]:
        pairs = zip(flags, self._checks.signs, strict=True)
        return [(which, f"{sign.what}; {sign.fix}") for which, sign in pairs if which.any()]

    def _leave_out(self, faulty: Flags, noisy: Flags) -> bool:
        """A loose electrode comes and goes, so each stays out until it has long been good."""
        choices = faulty | noisy, faulty | (noisy & self.left_out), faulty
        out = next(choice for choice in choices if self.can_spare(choice))
        self._out_for = np.where(out, self._meter.hops(_RETURNS_AFTER_S), self._out_for - 1)
        if not self.can_spare(self._out_for > 0):
            self._out_for[~out] = 0
        before, self.left_out = self.left_out, self._out_for > 0
        if not self.left_out.any():
            self._stand_in = None
        elif not np.array_equal(before, self.left_out):
            self._stand_in = StandIn(self._baseline, self._layout, self.left_out)
        return bool((self.left_out & ~before).any())
