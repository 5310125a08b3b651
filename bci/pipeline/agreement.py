"""Joins an EEG update and an EMG update: the EMG says what, and the EEG whether it is meant."""

from collections.abc import Sequence
from dataclasses import replace

from bci.errors import InputError
from bci.pipeline.actions import opening_classes
from bci.pipeline.evidence import Evidence
from bci.pipeline.update import Update
from bci.settings.root import Settings


class Agreement:
    def __init__(
        self, settings: Settings, classes: Sequence[str], hop_s: float, threshold: float
    ) -> None:
        self._classes, self._idle = classes, settings.evidence.idle
        if self._idle not in classes:
            raise InputError(f"hybrid decoding needs the class {self._idle!r}; train with it")
        agree = settings.hybrid.agree
        self._guarded = {name for name, action in settings.actions.items() if action in agree}
        self.evidence = Evidence(
            classes, settings.evidence, hop_s, threshold, opening_classes(settings)
        )

    def join(self, eeg: Update, emg: Update | None) -> Update:
        if emg is None or emg.probabilities is None or eeg.probabilities is None:
            self.evidence.forget()
            return _dropout(eeg, emg)
        meant = 0.0 if eeg.veto else self._movement(eeg.probabilities)
        allowed = [
            min(emg.probabilities[name], meant if name in self._guarded else 1.0)
            for name in self._classes
        ]
        command = None
        if emg.veto:
            self.evidence.forget()
        else:
            # What the EEG withholds is no evidence of rest, or one effort could fire twice.
            command = self.evidence.push(allowed, eeg.frame.t)
        probabilities = dict(zip(self._classes, allowed, strict=True))
        probabilities[self._idle] += max(1 - sum(allowed), 0.0)
        veto = emg.veto and f"EMG: {emg.veto}"
        if eeg.veto and not (veto or command):  # the hand can close but not open: say so
            veto = f"EEG: {eeg.veto}"
        # No closure is passed on, since it could open the hand without the EEG.
        return Update(
            eeg.frame,
            problem=None,
            probabilities=probabilities,
            evidence=dict(zip(self._classes, self.evidence.levels, strict=True)),
            command=command,
            veto=veto,
            z_wpli=eeg.z_wpli,
            force=None if emg.veto else emg.force,
            force_sd=None if emg.veto else emg.force_sd,
            left_out=eeg.left_out + emg.left_out,
            grip_force=None if emg.veto else emg.grip_force,
        )

    def _movement(self, probabilities: dict[str, float]) -> float:
        """At even odds with rest: an EEG that tells nothing gives 0.5, however many classes."""
        rest = probabilities[self._idle]
        movement = (1 - rest) / (len(probabilities) - 1)
        return movement / (movement + rest)


def _dropout(eeg: Update, emg: Update | None) -> Update:
    if eeg.frame.usable_age_s is None:
        return Update(eeg.frame, f"EEG: {eeg.problem}")
    if emg is None or emg.frame.usable_age_s is None:
        problem = emg.problem if emg else "no samples for this time; check the amplifier"
        return Update(replace(eeg.frame, usable_age_s=None), f"EMG: {problem}")
    return Update(eeg.frame, f"EEG: {eeg.problem}" if eeg.problem else f"EMG: {emg.problem}")
