"""The sensors' noise: its covariance, and the whitening that follows from it."""

from pathlib import Path
from typing import Final

import mne
import numpy as np
from sklearn.covariance import ledoit_wolf_shrinkage

from bci.analysis.sources.fif import Covariance, read_fif, through_mne
from bci.analysis.sources.head import HeadModel
from bci.arrays import Floats
from bci.errors import InputError

_FEWEST_SAMPLES: Final = 10
_LEAST_SHRINKAGE: Final = 0.01


def read_covariance(path: Path) -> Covariance:
    return read_fif(path, "noise covariance", mne.read_cov)


def read_noise(path: Path, head: HeadModel) -> Covariance:
    return fitted_to(head, read_covariance(path), path.name)


def uncorrelated(noise: Covariance) -> Covariance:
    plain = noise.copy()
    plain["data"] = np.diag(noise.data.diagonal())
    return plain


def fitted_to(head: HeadModel, noise: Covariance, source: str = "the covariance") -> Covariance:
    """For the head model's sensors, in their order and spelling."""
    rows = head.rows_in(noise.ch_names, source)
    full = np.diag(noise.data) if noise["diag"] else noise.data
    matrix = full[np.ix_(rows, rows)]
    if not (np.isfinite(matrix).all() and matrix.diagonal().min() > 0):
        raise InputError(f"{source} gives a sensor no noise; mark that sensor as bad")
    return mne.Covariance(matrix, head.names, [], noise["projs"], noise["nfree"], verbose="error")


def noise_of(head: HeadModel, quiet: Floats) -> Covariance:
    """From `(trial, channel, time)` with no response in it, shrunk towards its diagonal."""
    if quiet.shape[-1] < 2 or quiet[:, 0].size < _FEWEST_SAMPLES:
        raise InputError(
            f"{quiet[:, 0].size} samples before the event are too few to measure the noise; "
            "give a covariance with --cov"
        )
    samples = np.moveaxis(quiet - quiet.mean(axis=-1, keepdims=True), 1, -1)
    samples = samples.reshape(-1, len(head.names))
    spread = samples.std(axis=0)
    if not spread.min() > 0:
        raise InputError(f"{head.names[int(spread.argmin())]} is flat; mark it as bad")
    shrinkage = max(ledoit_wolf_shrinkage(samples / spread, assume_centered=True), _LEAST_SHRINKAGE)
    matrix = (1 - shrinkage) * samples.T @ samples / len(samples) + shrinkage * np.diag(spread**2)
    return mne.Covariance(matrix, head.names, [], [], len(samples) - len(quiet), verbose="error")


def whitener(head: HeadModel, noise: Covariance) -> Floats:
    """`(rank, channel)`: applies the projectors, and leaves white noise of variance 1."""
    with through_mne("the noise cannot be whitened", "check the covariance"):
        return np.asarray(mne.cov.compute_whitener(noise, head.info, pca=True)[0])
