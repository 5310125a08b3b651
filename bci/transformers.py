"""The tangent-space and wPLI features as scikit-learn transformers over epochs.

Each takes `(epoch, channel, time)` in any unit, or `mne.Epochs`, and gives `(epoch, feature)`.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from bci.arrays import Floats
from bci.dsp.filters import CausalFilter, band_pass
from bci.dsp.riemann import inverse_root, shrink, tangent_vectors
from bci.dsp.wpli import SlidingWPLI
from bci.errors import InputError

__all__ = ["WPLI", "TangentSpace"]

Bands = Sequence[Sequence[float]]


class _OverEpochs(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    sfreq: float | None
    bands: Bands | None

    def _read(self, epochs: Any, *, fitting: bool) -> Floats:
        samples, rate = _samples_and_rate(epochs)
        if fitting:
            self.sfreq_, self.n_channels_ = self.sfreq or rate, samples.shape[1]
        check_is_fitted(self)
        if rate and self.sfreq_ and not np.isclose(rate, self.sfreq_):
            raise InputError(f"the epochs are at {rate:g} Hz, not {self.sfreq_:g}; resample them")
        if samples.shape[1] != self.n_channels_:
            raise InputError(
                f"the epochs have {samples.shape[1]} channels, and those in `fit` had "
                f"{self.n_channels_}; pick the same ones"
            )
        return samples

    def _rate_and_bands(self) -> tuple[float, Bands]:
        if not self.sfreq_:
            raise InputError("an array does not tell its sampling rate; give sfreq")
        if self.bands is None or np.shape(self.bands)[1:] != (2,):
            raise InputError(f"bands is {self.bands!r}; give pairs in Hz, such as [(8, 13)]")
        return self.sfreq_, self.bands


class TangentSpace(_OverEpochs):
    """Each band's shrunk covariance, in the tangent space at the arithmetic mean of those in `fit`.

    Gives n (n + 1) / 2 values a band. With no `bands` the epochs count as filtered already, as
    MOABB's are, and `sfreq` is not needed.
    """

    def __init__(
        self, sfreq: float | None = None, bands: Bands | None = None, shrinkage: float = 0.01
    ) -> None:
        self.sfreq, self.bands, self.shrinkage = sfreq, bands, shrinkage

    def fit(self, X: Any, y: Any = None) -> Self:
        covariances = self._covariances(self._read(X, fitting=True))
        self.whiteners_ = inverse_root(covariances.mean(axis=0))
        return self

    def transform(self, X: Any) -> Floats:
        covariances = self._covariances(self._read(X, fitting=False))
        return tangent_vectors(covariances, self.whiteners_).reshape(len(covariances), -1)

    def _covariances(self, samples: Floats) -> Floats:
        """`(epoch, band, channel, channel)`."""
        if not 0 <= self.shrinkage <= 1:
            raise InputError(f"shrinkage is {self.shrinkage!r}; give one from 0 to 1")
        if len(flat := np.flatnonzero(~np.ptp(samples, axis=-1).any(axis=-1))):
            raise InputError(f"epoch {flat[0]} is flat on every channel; drop it")
        if self.bands is None:
            products = [_products(samples - samples.mean(axis=-1, keepdims=True))]
        else:
            rate, bands = self._rate_and_bands()
            products = [_products(_filtered(samples, band_pass(band, rate))) for band in bands]
        covariances = shrink(np.stack(products, axis=1), float(self.shrinkage))
        values = np.linalg.eigvalsh(covariances)
        if (values[..., 0] < 1e-14 * values[..., -1]).any():
            raise InputError(
                "a covariance is singular, as after an average reference; raise shrinkage"
            )
        return covariances


class WPLI(_OverEpochs):
    """The weighted phase lag index over each epoch's time, from 0 to 1, as `SlidingWPLI` gives it.

    Gives n (n - 1) / 2 values a band, in the order of `numpy.triu_indices`.
    """

    def __init__(
        self, sfreq: float | None = None, bands: Bands = ((8.0, 15.0), (16.0, 24.0), (28.0, 36.0))
    ) -> None:
        self.sfreq, self.bands = sfreq, bands

    def fit(self, X: Any, y: Any = None) -> Self:
        self._stages(self._read(X, fitting=True))
        return self

    def transform(self, X: Any) -> Floats:
        samples, rows = self._read(X, fitting=False), []
        stages = self._stages(samples)
        for epoch in samples:
            for stage in stages:
                stage.restart()
            rows.append(np.concatenate([stage.push(epoch.T)[0] for stage in stages]))
        return np.array(rows)

    def _stages(self, samples: Floats) -> list[SlidingWPLI]:
        rate, bands = self._rate_and_bands()
        length_s = samples.shape[-1] / rate
        return [SlidingWPLI(self.n_channels_, rate, band, length_s, length_s) for band in bands]


def _samples_and_rate(epochs: Any) -> tuple[Floats, float | None]:
    """Cross-validation hands over `mne.Epochs` as a list of them, with one epoch in each."""
    parts = epochs if isinstance(epochs, list | tuple) else [epochs]
    rate = None
    if parts and all(hasattr(part, "get_data") for part in parts):
        rate = float(parts[0].info["sfreq"])
        picks = ["data", "emg"] if "emg" in parts[0] else "data"
        epochs = np.concatenate([part.get_data(picks=picks, verbose="error") for part in parts])
    samples = np.asarray(epochs, np.float64)
    if samples.ndim != 3 or not samples.size:
        raise InputError(f"the epochs are {samples.shape}; give (epoch, channel, time)")
    if not np.isfinite(samples).all():
        raise InputError("a sample is not finite; drop that epoch or channel")
    return samples, rate


def _filtered(samples: Floats, sections: Floats) -> Floats:
    columns = np.ascontiguousarray(samples.reshape(-1, samples.shape[-1]).T)
    return CausalFilter(sections, columns.shape[1]).push(columns).T.reshape(samples.shape)


def _products(samples: Floats) -> Floats:
    return np.asarray(samples @ samples.mT / samples.shape[-1])
