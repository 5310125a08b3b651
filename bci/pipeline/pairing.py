"""Pairs each EEG update with the EMG update before it, by their time stamps.

An EEG update waits until the EMG has reached its stamp. So the result depends on the stamps alone:
not on the chunks, nor on which stream comes first.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import Final

from bci.arrays import Floats
from bci.pipeline.agreement import Agreement
from bci.pipeline.update import Stamped

_OLDEST_PARTNER_HOPS: Final = 2


class Pairing:
    """A stream that another has led by over `longest_lead_s` counts as missing."""

    def __init__(
        self, agreement: Agreement, eeg_hop_s: float, emg_hop_s: float, longest_lead_s: float
    ) -> None:
        self.agreement = agreement
        self._oldest_partner_s = _OLDEST_PARTNER_HOPS * emg_hop_s
        self._most_waiting = math.ceil(longest_lead_s / eeg_hop_s)
        self._eeg: deque[Stamped] = deque()
        self._emg: deque[Stamped] = deque(maxlen=math.ceil(longest_lead_s / emg_hop_s))
        self._partner: Stamped | None = None
        self._emg_reached = -math.inf

    def push(self, at: int, updates: Iterable[Stamped], times: Floats) -> list[Stamped]:
        (self._emg if at else self._eeg).extend(updates)
        if at and len(times):
            self._emg_reached = float(times[-1])
        paired = []
        while self._eeg and (
            self._eeg[0].sampled_at < self._emg_reached or len(self._eeg) > self._most_waiting
        ):
            paired.append(self._pair(self._eeg.popleft()))
        return paired

    def finish(self) -> list[Stamped]:
        """The updates that still wait, once no more EMG will come."""
        return [self._pair(self._eeg.popleft()) for _ in range(len(self._eeg))]

    def _pair(self, eeg: Stamped) -> Stamped:
        veto = None
        while self._emg and self._emg[0].sampled_at <= eeg.sampled_at:
            self._partner = self._emg.popleft()
            veto = self._partner.update.veto or veto
        emg = self._partner
        if emg is None or not 0 <= eeg.sampled_at - emg.sampled_at <= self._oldest_partner_s:
            return Stamped(self.agreement.join(eeg.update, None), eeg.sampled_at, None)
        update = self.agreement.join(eeg.update, replace(emg.update, veto=emg.update.veto or veto))
        if eeg.usable_at is None or emg.usable_at is None:
            return Stamped(update, eeg.sampled_at, None)
        return Stamped(update, eeg.sampled_at, min(eeg.usable_at, emg.usable_at))
