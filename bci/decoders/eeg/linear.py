"""The decoder for EEG and MEG: a linear discriminant for each feature, and their weighted sum."""

from typing import Final

import numpy as np

from bci.arrays import Floats
from bci.decoders.decoder import Arrays, Decoder, Examples, Reading, Task
from bci.decoders.eeg import ridge
from bci.decoders.eeg.familiarity import learn_limits, why_unfamiliar
from bci.decoders.eeg.recentring import Recentring, learn_range
from bci.decoders.eeg.vectors import class_covariances, learn_filters, vectors
from bci.dsp.hops import hop_grid
from bci.errors import InputError
from bci.features.frontend import Measures

_PENALTIES: Final = (0.3, 1.5, 6.0, 24.0)
_FOLDS: Final = 5
_LOWEST_LOG_ODDS: Final = -50.0
_EFFORT_BELOW: Final = 0.3
"""A window this unlikely to be rest is taken for an effort, which says nothing of drift."""
_OLD_TRIALS_PER_NEW: Final = 2
"""In a refresh the old model counts as at most this many trials for each new one."""


class LinearDecoder(Decoder):
    def __init__(self, task: Task, arrays: Arrays) -> None:
        super().__init__(task, arrays)
        window, rate = task.settings.window, task.layout.rate
        hop_s = hop_grid(rate, window.length_s, window.hop_s)[0] / rate
        self._names = task.layout.names
        self._recentring = Recentring(arrays["drift_range"], task.settings.adaptation, hop_s)

    @classmethod
    def fit(cls, task: Task, examples: Examples) -> Arrays:
        examples, arrays = _prepared(task, examples)
        parts = _parts(task, examples, arrays)
        penalties, held_out = _cross_validate(task, examples, parts)
        gains = ridge.calibrate(held_out, examples.targets, _count_trials(examples))
        drift_range = np.zeros((3, len(task.classes)))
        if task.idle is not None:  # without rest to go by, drift cannot be told from intent
            drift_range = learn_range(np.tensordot(gains, held_out, 1), examples.targets, task.idle)
        arrays |= {"penalties": penalties, "gains": gains, "drift_range": drift_range}
        return arrays | _discriminant(task, examples, parts, arrays)

    def fit_alike(self, examples: Examples) -> Arrays:
        examples, own = _prepared(self.task, examples)
        arrays = {**self.arrays, **own}
        parts = _parts(self.task, examples, arrays)
        return arrays | _discriminant(self.task, examples, parts, arrays)

    def refit(self, examples: Examples) -> Arrays:
        """Centre on the new signal, and move the old weights part of the way to new ones."""
        examples, own = _prepared(self.task, examples)
        own.pop("csp", None)  # the old weights belong to the old filters
        arrays = {**self.arrays, **own}
        parts = _parts(self.task, examples, arrays)
        new, count = _discriminant(self.task, examples, parts, arrays), _count_trials(examples)
        total = count + min(float(self.arrays["trials"][0]), _OLD_TRIALS_PER_NEW * count)
        weights = arrays["weights"] + count / total * (new["weights"] - arrays["weights"])
        return arrays | new | {"weights": weights, "trials": np.array([total])}

    def read(self, measures: Measures) -> Reading:
        features = self.task.settings.decoder.features
        vector = np.hstack(
            [vectors(name, [measures], self.task, self.arrays)[0] for name in features]
        )
        scores = self.arrays["weights"] @ (vector - self.arrays["centre"])
        if not np.isfinite(scores).all():
            raise np.linalg.LinAlgError("a feature is not finite")
        scores -= self._recentring.offsets
        odds = np.exp(np.maximum(scores - scores.max(), _LOWEST_LOG_ODDS))
        return self.review(measures, odds / odds.sum())

    def review(self, measures: Measures, probabilities: Floats) -> Reading:
        leeway = self.task.settings.quality.leeway
        return Reading(probabilities, why_unfamiliar(measures, self.arrays, self._names, leeway))

    def adapt(self, measures: Measures, reading: Reading) -> None:
        idle = self.task.idle
        if (
            reading.veto is None
            and idle is not None
            and reading.probabilities[idle] > _EFFORT_BELOW
        ):
            scores = np.log(reading.probabilities) + self._recentring.offsets
            self._recentring.push(scores - scores[idle])

    def patterns(self) -> dict[str, Floats]:
        """Differences between classes, not weights: a large weight may only cancel noise."""
        classes, base = self.task.classes, self.task.idle or 0
        titles = [f"{low:g}-{high:g} Hz (dB)" for low, high in self.task.settings.decoder.bands_hz]
        titles = titles + ["slow potential"] * ("readiness" in self.task.settings.decoder.features)
        maps = self.arrays["maps"] - self.arrays["maps"][base]
        return {
            f"{classes[k]} against {classes[base]}, {title}": values
            for k in range(len(classes))
            if k != base
            for title, values in zip(titles, maps[k], strict=True)
        }


def _count_trials(examples: Examples) -> int:
    return len(np.unique(examples.trials))


def _prepared(task: Task, examples: Examples) -> tuple[Examples, dict[str, Floats]]:
    """Leave out the windows that would be vetoed in use, and learn filters and limits."""
    limits = learn_limits(task, examples, learn_filters(task, examples)["whiteners"])
    names, leeway = task.layout.names, task.settings.quality.leeway
    clean = examples.where(
        np.array([why_unfamiliar(m, limits, names, leeway) is None for m in examples.measures])
    )
    if clean.fewest_trials(task) >= min(2, examples.fewest_trials(task)):
        examples = clean
    filters = learn_filters(task, examples)
    return examples, filters | learn_limits(task, examples, filters["whiteners"])


def _parts(task: Task, examples: Examples, filters: Arrays) -> dict[str, Floats]:
    features = task.settings.decoder.features
    parts = {name: vectors(name, examples.measures, task, filters) for name in features}
    for name, values in parts.items():
        if not values.size:
            need = "two channels and a band in wpli.bands" if name == "wpli" else "other input"
            raise InputError(f"the feature {name!r} is empty; it needs {need}")
        if not np.isfinite(values).all():
            raise InputError(
                f"the feature {name!r} is not finite; leave it out of decoder.features"
            )
    return parts


def _cross_validate(
    task: Task, examples: Examples, parts: dict[str, Floats]
) -> tuple[Floats, Floats]:
    """Each feature's best penalty, and its held-out `(feature, example, class)` scores at that."""
    fixed, n_classes = task.settings.decoder.regularisation, len(task.classes)
    penalties = np.array([fixed] if fixed else _PENALTIES)
    folds = examples.folds(min(_FOLDS, examples.fewest_trials(task)))
    scores = np.zeros((len(parts), len(penalties), len(folds), n_classes))
    for held in (folds == fold for fold in np.unique(folds)):
        for (name, values), own in zip(parts.items(), scores, strict=True):
            if name == "csp":  # these filters are made from the labels
                filters = learn_filters(task, examples.where(~held))
                values = vectors(name, examples.measures, task, filters)
            weights, centre = ridge.discriminants(
                values[~held], examples.targets[~held], n_classes, penalties
            )
            own[:, held] = (values[held] - centre) @ weights.mT
    best = [np.argmax([ridge.agreement(s, examples.targets) for s in own]) for own in scores]
    return penalties[best], scores[np.arange(len(parts)), best]


def _discriminant(
    task: Task, examples: Examples, parts: dict[str, Floats], chosen: Arrays
) -> dict[str, Floats]:
    weights, centres = [], []
    for at, values in enumerate(parts.values()):
        (own,), centre = ridge.discriminants(
            values, examples.targets, len(task.classes), chosen["penalties"][at : at + 1]
        )
        weights.append(chosen["gains"][at] * own)
        centres.append(centre)
    maps = 10 * np.log10(np.diagonal(class_covariances(task, examples), axis1=-2, axis2=-1))
    if "readiness" in parts:
        slow = parts["readiness"].reshape(len(examples.targets), -1, maps.shape[-1])
        means = [slow[examples.targets == k].mean(axis=(0, 1)) for k in range(len(task.classes))]
        maps = np.concatenate([maps, np.array(means)[:, np.newaxis]], axis=1)
    return {
        "weights": np.hstack(weights),
        "centre": np.hstack(centres),
        "maps": maps,
        "trials": np.array([_count_trials(examples)], dtype=np.float64),
    }
