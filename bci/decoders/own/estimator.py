"""Fits a scikit-learn classifier, turns it into ONNX, and checks that nothing changed by that."""

import warnings
from collections.abc import Iterator
from typing import Any, Final

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax
from sklearn.base import clone, is_classifier
from sklearn.model_selection import PredefinedSplit, StratifiedKFold, cross_val_predict

from bci.arrays import Floats, Integers
from bci.decoders.decoder import Examples, Task
from bci.decoders.eeg.vectors import learn_filters
from bci.decoders.own.classifier import About, Classifier, Gives, feature_table, scores_of
from bci.decoders.own.graph import Graph, import_onnx, missing_extra, reason
from bci.errors import InputError

_FOLDS: Final = 3
_PROBES: Final = 100
_TOLERANCE: Final = 0.01
_MOST_DIFFERING: Final = 0.02
"""In float32 a window now and then falls on the other side of a split, or of a tie."""


def check_estimator(estimator: Any) -> None:
    """Fail before long work, not after it."""
    try:
        suits = is_classifier(clone(estimator))
    except (TypeError, AttributeError, RuntimeError) as error:
        raise InputError(
            f"the estimator is no scikit-learn classifier ({reason(error)}); give one such as "
            "RandomForestClassifier(), or the path of an ONNX network"
        ) from error
    if not suits:
        raise InputError(
            f"{_name(estimator)} is no classifier; give one, or a Pipeline that ends in one"
        )
    _converter()


def fit_estimator(estimator: Any, task: Task, examples: Examples) -> Classifier:
    name, spatial = _name(estimator), {"tangent", "csp"} & set(task.settings.decoder.features)
    filters = learn_filters(task, examples) if spatial else {}
    table = feature_table(examples.measures, task, filters)
    own = clone(estimator)
    # Pairwise scores are not one for each class, though with three classes they look it.
    own.set_params(**{k: "ovr" for k in own.get_params() if k.endswith("decision_function_shape")})
    try:
        fitted, gain = clone(own).fit(table, examples.targets), 1.0
        gives: Gives = "probabilities" if hasattr(fitted, "predict_proba") else "scores"
        if gives == "scores":
            gain = _gain(_held_out_scores(own, table, task, examples), examples.targets)
        probes = _probes(table)
        expected = (
            fitted.predict_proba(probes)
            if gives == "probabilities"
            else softmax(gain * _by_class(fitted.decision_function(probes)), axis=1)
        )
    except (ValueError, TypeError, AttributeError, LookupError) as error:
        raise InputError(
            f"{name} cannot learn from {len(table)} windows of {table.shape[1]} features "
            f"({reason(error)}); change it or decoder.features, or record more"
        ) from error
    graph = _converted(fitted, table, name)
    readout = _faithful_readout(graph, gives, gain, probes, expected)
    about = About(name=name, reads="features", gives=gives)
    return Classifier(about, graph, filters | {"readout": readout})


def _name(estimator: Any) -> str:
    steps = getattr(estimator, "steps", [("", estimator)])
    return " + ".join(type(step).__name__ for _, step in steps if hasattr(step, "fit"))


def _converter() -> Any:
    import_onnx()
    try:
        with warnings.catch_warnings(action="ignore"):
            import skl2onnx
    except ImportError as error:
        raise missing_extra(error) from error
    return skl2onnx.to_onnx


def _converted(fitted: Any, table: Floats, name: str) -> Graph:
    to_onnx, example = _converter(), table[:1].astype(np.float32)
    try:
        # The converter reads attributes that scikit-learn deprecates, which no user can mend.
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            try:
                model = to_onnx(fitted, example, options={"zipmap": False})
            except NameError:  # how a converter says that it has no such option
                model = to_onnx(fitted, example)
    except Exception as error:  # converters raise whatever they like
        raise InputError(
            f"{name} cannot be stored as ONNX ({reason(error)}); use steps that skl2onnx "
            "converts, or make that step a plug-in feature"
        ) from error
    del model.graph.output[:-1]  # the label
    return Graph(model.SerializeToString(), name)


def _by_class(scores: Floats) -> Floats:
    """For two classes scikit-learn gives only the second's score against the first."""
    return np.column_stack([np.zeros_like(scores), scores]) if scores.ndim == 1 else scores


def _held_out_scores(estimator: Any, table: Floats, task: Task, examples: Examples) -> Floats:
    """Windows of a trial overlap, so whole trials are held out wherever there are two."""
    if not hasattr(estimator, "decision_function"):
        raise TypeError("it has neither predict_proba nor decision_function")
    count = min(_FOLDS, examples.fewest_trials(task))
    folds = PredefinedSplit(examples.folds(count)) if count > 1 else StratifiedKFold(_FOLDS)
    scores = cross_val_predict(
        estimator, table, examples.targets, cv=folds, method="decision_function"
    )
    return _by_class(scores)


def _gain(scores: Floats, targets: Integers) -> float:
    """Temperature scaling, towards Platt's softened targets so that the gain stays finite."""
    counts = np.bincount(targets)[targets, np.newaxis]
    wanted = (counts * np.eye(scores.shape[1])[targets] + 1) / (counts + scores.shape[1])
    spread = float(scores.std()) or 1.0
    best = minimize_scalar(
        lambda gain: -(wanted / counts * log_softmax(gain / spread * scores, axis=1)).sum(),
        bounds=(0.0, 100.0),
    )
    return float(best.x / spread)


def _probes(table: Floats) -> Floats:
    """Windows, and blends of two: those lie near the borders, where a wrong conversion shows."""
    random = np.random.default_rng(0)
    one, other = table[random.integers(len(table), size=(2, _PROBES))]
    return np.vstack([one, one + random.random((_PROBES, 1)) * (other - one)])


def _faithful_readout(
    graph: Graph, gives: Gives, gain: float, probes: Floats, expected: Floats
) -> Floats:
    try:
        scores = scores_of(np.array([graph.run(probe).ravel() for probe in probes]), gives)
    except np.linalg.LinAlgError as error:
        raise InputError(f"{graph.name} fails as ONNX ({error}); choose other steps") from error
    for readout in _readouts(gives, scores.shape[1], expected.shape[1]):
        errors = abs(softmax(scores @ (gain * readout), axis=1) - expected).max(axis=1)
        if np.mean(errors <= _TOLERANCE) >= 1 - _MOST_DIFFERING:
            return gain * readout
    raise InputError(
        f"as ONNX, {graph.name} does not give its own probabilities; put a StandardScaler first, "
        "since ONNX computes in float32, or choose other steps"
    )


def _readouts(gives: Gives, n_outputs: int, n_classes: int) -> Iterator[Floats]:
    """With two classes, skl2onnx doubles LDA's log odds, and a score's place and sign vary."""
    if n_outputs == n_classes and (gives == "probabilities" or n_classes > 2):
        yield np.eye(n_classes)
        if n_classes == 2:
            yield np.eye(2) / 2
    elif n_classes == 2:
        for output in np.eye(n_outputs):
            yield np.outer(output, [0.0, 1.0])
            yield np.outer(output, [0.0, -1.0])
