"""Trials with planted networks, and trials with none."""

import numpy as np
from scipy import signal

from bci.analysis.epoching import Trials
from devices.amplifiers.simulated.oscillators import InputGated, Kuramoto

RATE = 128
PLANTED = [
    {("F3", "C3"), ("F3", "P3"), ("C3", "P3")},
    {("F4", "C4"), ("F4", "P4"), ("C4", "P4")},
]
NOISES = ("white", "alpha", "mixed", "coupled")


def kuramoto_trials(seed, count=30):
    body = Kuramoto(RATE, seed, 1)
    steps = ((round(0.7 * RATE), "rest"), (round(1.5 * RATE), "go"))
    data = [np.concatenate([body.generate(*step) for step in steps]).T for _ in range(count)]
    return Trials(np.array(data), RATE, body.names, -steps[0][0] / RATE, ["go"] * count)


def noise_trials(chance, kind, n_channels=6, count=30, rate=RATE):
    """Nothing is locked to the event. `alpha` has a narrow peak, `mixed` adds volume conduction,
    and `coupled` a steady lag between sources as well."""
    length = round(2.6 * rate)
    data = chance.standard_normal((count, n_channels, length))
    if kind != "white":
        pole = np.exp(2 * np.pi * (10j - 0.75) / rate)
        drive = chance.standard_normal((count, n_channels, length + rate))
        rhythm = signal.lfilter([np.sqrt(1 - abs(pole) ** 2)], [1, -pole], drive)[..., rate:]
        data += 3 * rhythm.real
        if kind == "coupled":
            data[:, 1::2] += 2 * rhythm.imag[:, : n_channels - 1 : 2]
    if kind in ("mixed", "coupled"):
        places = np.arange(n_channels)
        data = 0.6 ** np.abs(places - places[:, None]) @ data
    return Trials(data, rate, InputGated.names[:n_channels], -0.9, ["noise"] * count)
