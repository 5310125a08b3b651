"""Time and memory of `bci analyze network` on six people, and wPLI beside mne-connectivity.

python -m benchmarks.network [FOLDER_OF_RECORDINGS]
"""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from mne_connectivity import spectral_connectivity_epochs

from bci.analysis.network import event_locked_wpli
from devices.host import python_module
from tests.support.oscillators import noise_trials


def whole_command(data):
    files = sorted((data / "eeg-motor" / "eegmmidb").glob("S00[1-6]/*.edf"))
    imagery = [str(path) for path in files if path.stem[-2:] in ("04", "08", "12")]
    began = time.monotonic()
    command = python_module("bci", "analyze", "network", *imagery)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    wall, used = time.monotonic() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"6 people, 105 pairs, 50 rounds, 2 conditions, 3 bands: {wall:.0f} s, "
        f"{used.ru_utime + used.ru_stime:.0f} s of CPU, {used.ru_maxrss / 1024:.0f} MB"
    )


def beside_the_peer():
    trials = noise_trials(np.random.default_rng(0), "mixed", 15, 60, 256)

    def theirs():
        found = spectral_connectivity_epochs(
            trials.data, method="wpli", mode="cwt_morlet", sfreq=256, cwt_n_cycles=5,
            indices=np.triu_indices(15, 1), cwt_freqs=np.arange(8.0, 16), faverage=True,
            verbose="error",
        )  # fmt: skip
        return found.get_data()[:, 0]

    print("wPLI of 60 trials, 105 pairs, 8 frequencies")
    curves = []
    for name, run in (
        ("ours", lambda: event_locked_wpli(trials).wpli),
        ("mne-connectivity", theirs),
    ):
        wall, cpu = time.monotonic(), time.process_time()
        curves.append(run())
        print(
            f"  {name:17} {time.monotonic() - wall:.2f} s, {time.process_time() - cpu:.2f} s of CPU"
        )
    print(f"  greatest difference {np.abs(curves[0] - curves[1]).max():.1e}")


if __name__ == "__main__":
    whole_command(
        Path(sys.argv[1] if sys.argv[1:] else os.environ.get("BCI_TEST_DATA", "../shared/data"))
    )
    beside_the_peer()
