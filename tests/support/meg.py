"""One simulated MEG wearer, with a head model, an inverse and a decoder, each made once."""

import functools
from dataclasses import replace

from bci.acquisition.simulation import simulate_recording
from bci.analysis.sources.head import head_model
from bci.analysis.sources.localisation import baseline_noise
from bci.analysis.sources.noise import uncorrelated
from bci.analysis.sources.region_filters import region_filters
from bci.analysis.sources.regions import default_regions
from bci.analysis.sources.responses import responses_of
from bci.analysis.sources.sensors import meg_raw
from devices.amplifiers.simulated.helmet import simulated_sensors
from devices.amplifiers.simulated.meg import SimulatedMeg

RATE = 128.0


def wearer(session):
    return SimulatedMeg(RATE, 1, session)


@functools.cache
def recording():
    return simulate_recording(wearer(0), ["left", "right"], 12)


def as_if_real(simulated):
    (signal,) = simulated.signals
    layout = replace(signal.layout, simulated=False)
    return replace(simulated, signals=(replace(signal, layout=layout),))


@functools.cache
def head(*bad):
    info = simulated_sensors(RATE)
    info["bads"] = list(bad)
    return head_model(info, spacing_mm=20)


@functools.cache
def inverse():
    """It leaves out the first sensor, as a bad one."""
    own = head("MEG 0113")
    responses = responses_of(meg_raw(recording()), bad=["MEG 0113"])
    noise = uncorrelated(baseline_noise(responses, own))
    return region_filters("minimum-norm", own, noise, default_regions(own), responses.singles)
