"""What source space adds to an update: 306 MEG sensors to 20 regions, at 1 kHz."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from bci.acquisition.simulation import layout_of
from bci.analysis.sources.head import head_model
from bci.analysis.sources.noise import noise_of, uncorrelated
from bci.analysis.sources.region_filters import region_filters
from bci.analysis.sources.regions import default_regions
from bci.features.frontend import Frontend
from bci.preprocessing.stored_inverse import save_inverse
from bci.settings.load import load_settings
from devices.amplifiers.simulated.meg import SimulatedMeg

RATE = 1000.0
UPDATES = 160
ROUNDS = 7


def cost_ms(step, hops):
    """Wall and CPU time of an update: the median of several rounds' means."""
    rounds = []
    for _ in range(ROUNDS):
        began = np.array([time.perf_counter(), time.process_time()])
        for hop in hops:
            step(hop)
        rounds.append([time.perf_counter(), time.process_time()] - began)
    return 1000 * np.median(rounds, axis=0) / len(hops)


def mne_step(head, noise):
    """MNE's own way to currents, with the operator prepared beforehand."""
    operator = mne.minimum_norm.make_inverse_operator(head.info, head.forward, noise, loose=1.0)
    operator = mne.minimum_norm.prepare_inverse_operator(operator, 1, 1 / 9, "MNE")
    return lambda hop: mne.minimum_norm.apply_inverse_raw(
        mne.io.RawArray(hop.T, head.info), operator, 1 / 9, "MNE", prepared=True
    )


def main():
    mne.set_log_level("error")
    wearer = SimulatedMeg(RATE, 1, 1)
    layout, head = layout_of(wearer, "meg"), head_model(wearer.mne_info)
    quiet = wearer.generate(2000, "rest").T[np.newaxis]
    noise = uncorrelated(noise_of(head, quiet))
    inverse = region_filters("minimum-norm", head, noise, default_regions(head), quiet)
    with tempfile.TemporaryDirectory() as folder:
        save_inverse(inverse, path := Path(folder) / "head.bciinverse")
        settings = load_settings("meg-regions", [f"input.inverse={path}"])
        regions = Frontend(layout, settings)
    plain = settings.model_copy(
        update={"input": settings.input.model_copy(update={"inverse": None})}
    )
    hops = np.split(wearer.generate(UPDATES * regions.hop_samples, "rest"), UPDATES)
    few = Frontend(replace(layout, channels=layout.channels[:20]), plain)
    costs = {
        "front end, 306 sensors to 20 regions": cost_ms(regions.push, hops),
        "front end, 20 sensors": cost_ms(few.push, [hop[:, :20].copy() for hop in hops]),
    }
    costs["added by source space"] = np.subtract(*costs.values())
    costs["  of that, the matrix and amplitudes"] = cost_ms(regions.regions.push, hops)
    costs["front end, 306 sensors, no inverse"] = cost_ms(Frontend(layout, plain).push, hops[:30])
    costs["MNE's apply_inverse_raw alone"] = cost_ms(mne_step(head, noise), hops[:3])
    print(f"{'ms an update':40}{'wall':>8}{'CPU':>8}")
    for name, (wall, cpu) in costs.items():
        print(f"{name:40}{wall:8.3f}{cpu:8.3f}")


if __name__ == "__main__":
    main()
