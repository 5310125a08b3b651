"""Rule S18 for force and closure: a grip follows only signal that has been found good.

A fault takes time to see, and until then it looks like relaxing. So a value moves only as far as
all the newest windows agree, and it does not fall while the signal is still fading.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.decoders.decoder import Reading
from bci.features.frontend import Frame

_FALL_S: Final = 0.25
_RISE_S: Final = 0.15
_FADE_S: Final = 0.15
_FADING_LEVEL: Final = math.log(0.88)
_FADING_VALUE: Final = 0.1
_LONGEST_FADE_S: Final = 1.2
_MADE_UP_MARGIN: Final = 0.35
"""With a channel left out, an estimate may be this far off."""
_RELAXING_LEVEL: Final = math.log(0.8)
_RELAXED: Final = 0.15


@dataclass(frozen=True)
class Grip:
    force: float | None = None
    closure: float | None = None
    veto: str | None = None


def _windows(seconds: float, hop_s: float) -> int:
    return math.ceil(seconds / hop_s - 1e-6) + 1


class _Confirmed:
    def __init__(self, hop_s: float) -> None:
        self._rise, self._fall = _windows(_RISE_S, hop_s), _windows(_FALL_S, hop_s)
        self._fade = _windows(_FADE_S, hop_s)
        self.recent: deque[float] = deque(maxlen=self._fall)
        self.value: float | None = None

    def push(self, estimate: float | None, margin: float, *, may_fall: bool) -> float | None:
        if estimate is None:
            self.recent.clear()
            return None
        self.recent.append(estimate)
        recent = list(self.recent)
        if self.value is None:
            self.value = max(recent) if len(recent) == self._fall else None
        elif len(recent) >= self._rise and (least := min(recent[-self._rise :])) > self.value:
            self.value = least if least > 1 - _RELAXED else max(self.value, least - margin)
        elif may_fall and len(recent) == self._fall and (most := max(recent)) < self.value:
            self.value = most if most < _RELAXED else min(self.value, most + margin)
        return self.value

    def is_falling(self) -> bool:
        recent = self.recent
        return len(recent) >= self._fade and recent[-self._fade] - recent[-1] > _FADING_VALUE


class GripGuard:
    def __init__(self, hop_s: float) -> None:
        self._hop_s = hop_s
        self._gripping_levels: Floats | None = None
        self._force, self._closure = _Confirmed(hop_s), _Confirmed(hop_s)
        self._levels: deque[float] = deque(maxlen=_windows(_FADE_S, hop_s))
        self._fading_s = 0.0

    def forget(self) -> None:
        """What has not been confirmed never will be."""
        for gathered in (self._force.recent, self._closure.recent, self._levels):
            gathered.clear()

    def push(self, reading: Reading, frame: Frame) -> Grip:
        if (reading.force is None and reading.closure is None) or frame.measures is None:
            self.forget()
            return Grip()
        if frame.no_grip and self._would_change(reading):
            self.forget()
            return Grip(veto=f"{frame.no_grip}, so the grip is kept")
        levels = np.log(frame.measures.amplitudes)
        self._levels.append(float(levels.mean()))
        is_fading = self._levels[-1] - self._levels[0] < _FADING_LEVEL
        is_fading |= self._force.is_falling() or self._closure.is_falling()
        self._fading_s = self._fading_s + self._hop_s if is_fading else 0.0
        may_fall = not 0 < self._fading_s < _LONGEST_FADE_S
        margin = _MADE_UP_MARGIN if frame.left_out else 0.0
        pairs = (reading.force, self._force.value), (reading.closure, self._closure.value)
        if all((estimate or 0) >= (value or 0) - _FADING_VALUE for estimate, value in pairs):
            self._gripping_levels = levels
        elif frame.left_out and self._gripping_levels is not None:
            # Only the real channels can show that the wearer has relaxed.
            real = np.delete(levels - self._gripping_levels, frame.measures.made_up)
            may_fall &= bool(real.mean() < _RELAXING_LEVEL)
        return Grip(
            self._force.push(reading.force, margin, may_fall=may_fall),
            self._closure.push(reading.closure, margin, may_fall=may_fall),
        )

    def _would_change(self, reading: Reading) -> bool:
        """A deep rest with the hand open is no cause for complaint."""
        forces = reading.force or 0, self._force.value or 0
        return bool(reading.closure or self._closure.value or max(forces) > _RELAXED)
