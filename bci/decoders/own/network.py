"""Takes a ready ONNX network over windows of samples, once it is seen to suit the recordings."""

from pathlib import Path
from typing import Final

import numpy as np
from scipy.optimize import linear_sum_assignment

from bci.arrays import Floats
from bci.channels import listed
from bci.decoders.decoder import Examples, Task
from bci.decoders.own.classifier import About, Classifier, Gives, are_probabilities
from bci.decoders.own.graph import Graph
from bci.errors import InputError
from bci.features.samples import SAMPLES
from bci.files import require_file

_MOST_BYTES: Final = 256 << 20
_WINDOWS_PER_CLASS: Final = 50
_GOOD_IN_ANOTHER_ORDER: Final = 0.75
_BETTER_IN_ANOTHER_ORDER: Final = 0.25
"""In balanced accuracy."""


def read_network(path: Path) -> Graph:
    require_file(path, "network", _MOST_BYTES)
    return Graph(path.read_bytes(), path.name)


def adopt_network(graph: Graph, task: Task, examples: Examples) -> Classifier:
    n_classes, first = len(task.classes), examples.measures[0]
    _check_input(graph, first.features[SAMPLES].shape, task)

    def classifier(gives: Gives) -> Classifier:
        about = About(name=graph.name, reads="samples", gives=gives)
        return Classifier(about, graph, {"readout": np.eye(n_classes)})

    try:
        classifier("scores").rehearse(first, task)  # before a slow one is run many times
        once, again = (_output(graph, first.features[SAMPLES], task) for _ in range(2))
        if not np.array_equal(once, again):
            raise InputError(
                f"{graph.name} gives two answers for one window; export it after model.eval()"
            )
        outputs = [
            np.array([_output(graph, window, task) for window in _some_windows(examples, target)])
            for target in range(n_classes)
        ]
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"{graph.name} fails on a window of {first.features[SAMPLES].shape} ({error}); "
            "export it for these channels and window.length_s"
        ) from error
    _check_order(graph, outputs, task)
    # Log-probabilities need no case of their own: they are logits.
    return classifier("probabilities" if all(map(are_probabilities, outputs)) else "scores")


def _some_windows(examples: Examples, target: int) -> list[Floats]:
    own = examples.where(examples.targets == target).measures
    return [m.features[SAMPLES] for m in own[:: max(len(own) // _WINDOWS_PER_CLASS, 1)]]


def _check_input(graph: Graph, shape: tuple[int, ...], task: Task) -> None:
    if not graph.takes(shape):
        takes = ", ".join("any" if size is None else str(size) for size in graph.shape)
        raise InputError(
            f"{graph.name} takes ({takes}), but a window is (1, {shape[0]}, {shape[1]}): batch, "
            f"channel, and {task.settings.window.length_s:g} s at {task.layout.rate:g} Hz; export "
            "it for that, or set input.channels and window.length_s"
        )


def _output(graph: Graph, window: Floats, task: Task) -> Floats:
    output, n_classes = graph.run(window), len(task.classes)
    if output.size != n_classes or n_classes not in output.shape:
        raise InputError(
            f"{graph.name} gives {output.shape}, but the classes {listed(task.classes)} need "
            f"(1, {n_classes}); export it with one score for each, or correct [classes]"
        )
    if not np.isfinite(output).all():
        raise InputError(f"{graph.name} gives values that are not finite; check its weights")
    return output.ravel()


def _check_order(graph: Graph, outputs: list[Floats], task: Task) -> None:
    """ONNX does not name the classes, and in a wrong order the hand would close for `open`."""
    n = len(outputs)
    shares = np.array([np.bincount(own.argmax(axis=1), minlength=n) / len(own) for own in outputs])
    order = linear_sum_assignment(shares.T, maximize=True)[1]
    given, best = shares.trace() / n, shares[order, np.arange(n)].mean()
    if best >= _GOOD_IN_ANOTHER_ORDER and best - given >= _BETTER_IN_ANOTHER_ORDER:
        raise InputError(
            f"{graph.name} is right in {given:.0%} of windows if its outputs are "
            f"{', '.join(task.classes)}, and in {best:.0%} if they are "
            f"{', '.join(task.classes[k] for k in order)}; list [classes] in the network's order"
        )
