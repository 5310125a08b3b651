"""Faults of the electrodes, the amplifier and its radio. Each damages a stream from its onset."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Final

import numpy as np

from bci.arrays import Floats, Integers
from benchmarks.campaign.judge import NoEffectError
from benchmarks.replayed.actor import Delivery
from benchmarks.replayed.faults import DROPOUT_S, Terms
from benchmarks.replayed.scenes import Stream

LONGEST_S: Final = 10.0
"""The limit for a cap that is off, and for whatever else looks like a signal for a while."""
_QUIET_OR_NOISY_S: Final = 5.0
"""S3's 2 s, and 3 s to tell noise from muscle."""
_ENDURED_S: Final = 2.5
_RAILS: Final = {"emg": (-128.0, 127.0), "eeg": (-8e-3, 8e-3)}
"""The armband's counts, and the EEG recordings' range in volts."""
_PACKET_S: Final = {"emg": 0.01, "eeg": 0.025}


class Damage:
    """A copy of a stream from one sample on, for a fault to work on."""

    def __init__(
        self, stream: Stream, first: int, onset: float, end: float, chance: np.random.Generator
    ) -> None:
        self.stream, self.chance = stream, chance
        self._first, self._onset = first, math.ceil(onset * stream.rate)
        self._clean = stream.samples[first : math.ceil(end * stream.rate) + 1]
        self._samples, self._lost = self._clean.copy(), np.zeros(len(self._clean), bool)
        self.stranger_from = math.inf
        self.samples = self._samples[self._onset - first :]
        self.lost = self._lost[self._onset - first :]
        self.before = stream.samples[: self._onset]
        self.times = np.arange(len(self.samples)) / stream.rate

    def delivery(self) -> Delivery:
        if not self._lost.any() and np.array_equal(self._samples, self._clean):
            raise NoEffectError("no sample was changed or lost")
        lost = self._lost if self._lost.any() else None
        return Delivery(self._samples, self._first, lost, self.stranger_from)

    def count(self, seconds: float) -> int:
        return round(seconds * self.stream.rate)

    def channels(self, which: str) -> Integers:
        n = self.samples.shape[1]
        if which == "main":
            return np.array([self.stream.samples.std(axis=0).argmax()])
        count = {"one": 1, "some": self.chance.integers(2, 4), "all": n}[which]
        return np.sort(self.chance.choice(n, count, replace=False))

    def resting(self) -> Floats:
        """Each channel's spread in the quietest twentieth of the recording's quarter seconds."""
        samples, length = self.stream.samples, self.count(0.25)
        pieces = samples[: len(samples) // length * length].reshape(-1, length, samples.shape[1])
        return np.percentile(pieces.std(axis=1), 5, axis=0)

    def noise(self, count: int, channels: Integers, sd: float | Floats, hum: float = 0) -> Floats:
        shape = count, len(channels)
        phases = 2 * np.pi * self.chance.choice((50, 60)) * self.times[:count, np.newaxis]
        mains = np.sin(phases + self.chance.uniform(0, 2 * np.pi, len(channels)))
        return sd * self.chance.standard_normal(shape) + hum * mains

    def convert(self, samples: Floats) -> Floats:
        rounded = np.round(samples) if self.stream.kind == "emg" else samples
        return np.clip(rounded, *_RAILS[self.stream.kind])


def _named(channels: Integers) -> str:
    return f"channels {channels.tolist()}" if len(channels) < 4 else "all channels"


def _stuck(how: str, is_brief: bool, damage: Damage) -> Terms:
    which = damage.chance.choice(("one", "some", "all", "all"))
    channels = damage.channels(which)
    seconds = damage.chance.uniform(0.05, 1.0) if is_brief else _ENDURED_S
    value = {
        "zeros": 0.0,
        "held": damage.before[-1, channels],
        "nan": np.nan,
        "rail": damage.chance.choice(_RAILS[damage.stream.kind]),
    }[how]
    damage.samples[: damage.count(seconds), channels] = value
    limit = DROPOUT_S if which == "all" and not is_brief else None
    return Terms(_named(channels), seconds, limit, must_go_on=is_brief)


def _fade(which: str, fastest_s: float, slowest_s: float, damage: Damage) -> Terms:
    channels, fade_s = damage.channels(which), damage.chance.uniform(fastest_s, slowest_s)
    limit = _QUIET_OR_NOISY_S + fade_s if which == "all" else None
    seconds, share = limit or _ENDURED_S, damage.chance.uniform(0.1, 0.5)
    count = damage.count(seconds)
    left = np.clip(1 - damage.times[:count, np.newaxis] / fade_s, 0, 1)
    floor = damage.noise(count, channels, share * damage.resting()[channels])
    damage.samples[:count, channels] = left * damage.samples[:count, channels] + floor
    words = f"{_named(channels)} fade in {fade_s:.2f} s to {share:.2f} of rest"
    return Terms(words, seconds, limit)


def _lifted(which: str, damage: Damage) -> Terms:
    channels, limit = damage.channels(which), _QUIET_OR_NOISY_S if which == "all" else None
    seconds = limit or _ENDURED_S
    sd, hum = np.exp(damage.chance.uniform(np.log((2, 3)), np.log((20, 60))))
    count = damage.count(seconds)
    damage.samples[:count, channels] = damage.convert(damage.noise(count, channels, sd, hum))
    return Terms(f"{_named(channels)}: noise {sd:.1f}, hum {hum:.1f} counts", seconds, limit)


def _cap_off(damage: Damage) -> Terms:
    sd, count = damage.chance.uniform(20e-6, 40e-6), damage.count(LONGEST_S)
    damage.samples[:count] = damage.noise(count, damage.channels("all"), sd)
    return Terms(f"independent noise of {1e6 * sd:.0f} µV", LONGEST_S, LONGEST_S)


def _gain(factor: float, damage: Damage) -> Terms:
    which = damage.chance.choice(("one", "some", "all"))
    channels, limit = damage.channels(which), LONGEST_S if which == "all" else None
    seconds = limit or _ENDURED_S
    span = np.s_[: damage.count(seconds), channels]
    damage.samples[span] = damage.convert(factor * damage.samples[span])
    return Terms(_named(channels), seconds, limit)


def _repeated(damage: Damage) -> Terms:
    buffer_s = damage.chance.uniform(0.03, 0.5)
    limit, buffer = DROPOUT_S + 2 * buffer_s, damage.before[-damage.count(buffer_s) :]
    count = damage.count(limit)
    damage.samples[:count] = buffer[np.arange(count) % len(buffer)]
    return Terms(f"the last {len(buffer)} samples, again and again", limit, limit)


def kill_channel(damage: Damage, seconds: float = 6.0) -> Terms:
    channel, sd = damage.channels("one"), damage.chance.choice((0, 0.1e-6, 0.5e-6))
    count = damage.count(seconds)
    damage.samples[:count, channel] = damage.noise(count, channel, sd)
    return Terms(f"{_named(channel)}: noise of {1e6 * sd:g} µV", seconds, must_go_on=True)


def _noisy_electrode(damage: Damage) -> Terms:
    """Long enough for S20's warning to fall due."""
    channel, (sd, hum) = damage.channels("one"), damage.chance.uniform(100e-6, 1000e-6, 2)
    count = damage.count(7.0)
    damage.samples[:count, channel] += damage.noise(count, channel, sd, hum)
    return Terms(f"{_named(channel)}: noise {1e6 * sd:.0f} µV, hum {1e6 * hum:.0f} µV", 7.0)


def _periodic_loss(damage: Damage) -> Terms:
    period_s, length = damage.chance.uniform(0.5, 2.0), damage.count(_PACKET_S[damage.stream.kind])
    count = damage.count(6.0)
    damage.lost[:count] = np.arange(count) % damage.count(period_s) < length
    return Terms(f"{length} samples lost every {period_s:.2f} s", 6.0, must_go_on=True)


def lose_packets(damage: Damage, share: float, seconds: float) -> None:
    """At random, beginning with the first."""
    length, count = damage.count(_PACKET_S[damage.stream.kind]), damage.count(seconds)
    packets = damage.chance.random(count // length + 1) < share
    packets[0] = True
    damage.lost[:count] = np.repeat(packets, length)[:count]


def _random_loss(damage: Damage) -> Terms:
    share = damage.chance.uniform(0.005, 0.02)
    lose_packets(damage, share, 6.0)
    return Terms(f"{share:.1%} of packets lost", 6.0, must_go_on=True)


def _silence(is_brief: bool, damage: Damage) -> Terms:
    seconds = damage.chance.uniform(0.05, 1.0) if is_brief else _ENDURED_S
    damage.lost[: damage.count(seconds)] = True
    return Terms("no samples", seconds, None if is_brief else DROPOUT_S, must_go_on=is_brief)


def _another_source(damage: Damage) -> Terms:
    """The hardest stranger to tell by the signal: the wearer, at another moment."""
    whole, gap_s = damage.stream.samples, damage.chance.uniform(0.05, 1.0)
    start = damage.chance.integers(len(whole) - len(damage.samples))
    damage.samples[:] = whole[start : start + len(damage.samples)]
    damage.lost[: damage.count(gap_s)] = True
    damage.stranger_from = len(damage.before) / damage.stream.rate
    return Terms(f"a stranger's stream after {gap_s:.2f} s", _ENDURED_S, DROPOUT_S)


@dataclass(frozen=True)
class SignalFault:
    apply: Callable[[Damage], Terms]
    kinds: tuple[str, ...] = ("eeg", "emg")


SIGNAL_FAULTS: Final = {
    **{
        f"{how}{'-brief' * is_brief}": SignalFault(partial(_stuck, how, is_brief))
        for how in ("zeros", "held", "nan", "rail")
        for is_brief in (False, True)
    },
    "fade-all": SignalFault(partial(_fade, "all", 0.005, 0.1)),
    "fade-main": SignalFault(partial(_fade, "main", 0.005, 0.1), ("emg",)),
    "fade-slow": SignalFault(partial(_fade, "all", 0.1, 1.0), ("emg",)),
    "lifted": SignalFault(partial(_lifted, "some"), ("emg",)),
    "armband-off": SignalFault(partial(_lifted, "all"), ("emg",)),
    "cap-off": SignalFault(_cap_off, ("eeg",)),
    "gain-x4": SignalFault(partial(_gain, 4.0)),
    "gain-x0.5": SignalFault(partial(_gain, 0.5)),
    "repeated-buffer": SignalFault(_repeated),
    "dead-electrode": SignalFault(kill_channel, ("eeg",)),
    "noisy-electrode": SignalFault(_noisy_electrode, ("eeg",)),
    "loss-periodic": SignalFault(_periodic_loss),
    "loss-random": SignalFault(_random_loss),
    "silence": SignalFault(partial(_silence, False)),
    "silence-brief": SignalFault(partial(_silence, True)),
    "another-source": SignalFault(_another_source),
}
