"""An ONNX graph that can only compute: it opens no file, loads no library and starts no thread."""

import os
import time
from collections.abc import Iterator
from typing import Any, Final

import numpy as np

from bci.arrays import Floats
from bci.errors import InputError
from devices.extras import extra_hint

_STANDARD_DOMAINS: Final = ("", "ai.onnx", "ai.onnx.ml")
_FATAL_ONLY: Final = 4
_SHARE_OF_A_HOP: Final = 0.5
"""The rest is for filters, features and vetoes."""
_TIMINGS: Final = 5


def import_onnx() -> tuple[Any, Any]:
    """The packages `onnx` and `onnxruntime`."""
    # Since 1.29 the runtime reports to its maker, unless this is set before it starts.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    try:
        import onnx
        import onnx.inliner
        import onnxruntime
    except ImportError as error:
        raise missing_extra(error) from error
    onnxruntime.disable_telemetry_events()
    return onnx, onnxruntime


def missing_extra(error: ImportError) -> InputError:
    return InputError(f"your own classifier needs {error.name}; {extra_hint('onnx')}")


def reason(error: Exception) -> str:
    return " ".join(str(error).split())[:240].rstrip(". ") or type(error).__name__


class Graph:
    """One float32 input and one output, run for one window at a time."""

    def __init__(self, data: bytes, name: str) -> None:
        onnx, runtime = import_onnx()
        self.data, self.name = data, name
        options = runtime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = _FATAL_ONLY  # the others come as exceptions too
        options.add_session_config_entry("session.load_model_format", "ONNX")
        try:
            model = onnx.load_model_from_string(data)
            if model.functions:
                model = onnx.inliner.inline_local_functions(model)
            for part in _parts(model):
                self._admit(part, onnx)
            self._session = runtime.InferenceSession(
                model.SerializeToString(), options, ["CPUExecutionProvider"], enable_fallback=0
            )
        except InputError:
            raise
        except Exception as error:  # neither library's errors have a narrower base
            raise InputError(
                f"{name} is damaged, or no ONNX that onnxruntime {runtime.__version__} can run "
                f"({reason(error)}); restore it or export it again"
            ) from error
        inputs, outputs = self._session.get_inputs(), self._session.get_outputs()
        if len(inputs) != 1 or len(outputs) != 1:
            raise InputError(
                f"{name} has {len(inputs)} inputs and {len(outputs)} outputs; "
                "export it with one of each"
            )
        if inputs[0].type != "tensor(float)" or outputs[0].type != "tensor(float)":
            raise InputError(
                f"{name} takes {inputs[0].type} and gives {outputs[0].type}; "
                "export it with float32 windows in, and a float32 score for each class out"
            )
        self._input = inputs[0].name
        self.shape = tuple(size if isinstance(size, int) else None for size in inputs[0].shape)
        """Of the input, with None where any size will do."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.data, self.name)

    def takes(self, shape: tuple[int, ...]) -> bool:
        """Whether a batch of one window of this shape fits."""
        return len(self.shape) == 1 + len(shape) and all(
            size in (None, given) for size, given in zip(self.shape, (1, *shape), strict=True)
        )

    def run(self, window: Floats) -> Floats:
        """The output, with its batch axis. A failure raises `numpy.linalg.LinAlgError`."""
        if not abs(window).max() < np.finfo(np.float32).max:
            raise np.linalg.LinAlgError("a feature is not finite")
        batch = np.ascontiguousarray(window[np.newaxis], np.float32)
        try:
            (output,) = self._session.run(None, {self._input: batch})
        except Exception as error:
            raise np.linalg.LinAlgError(reason(error)) from error
        return np.asarray(output, np.float64)

    def check_speed(self, window: Floats, hop_s: float) -> None:
        """By the best of a few runs in processor time, which other programs do not add to."""
        spent = []
        for _ in range(_TIMINGS):
            began = time.thread_time()
            self.run(window)
            spent.append(time.thread_time() - began)
            if spent[-1] <= _SHARE_OF_A_HOP * hop_s:
                return
        raise InputError(
            f"{self.name} takes {1e3 * min(spent):.0f} ms a window on this computer, and may take "
            f"{_SHARE_OF_A_HOP:.0%} of the hop of {1e3 * hop_s:.0f} ms; make it smaller, or train "
            "with a longer window.hop_s"
        )

    def _admit(self, part: Any, onnx: Any) -> None:
        if isinstance(part, onnx.TensorProto) and (part.data_location or part.external_data):
            raise InputError(
                f"{self.name} keeps weights in another file, which a model may not read; "
                "export it as one file (in PyTorch, with external_data=False)"
            )
        if not isinstance(part, onnx.NodeProto):
            return
        if part.domain not in _STANDARD_DOMAINS:
            raise InputError(
                f"{self.name} uses the custom operator {part.domain}.{part.op_type}; "
                "export it with standard ONNX operators only"
            )
        if part.op_type == "Loop":
            raise InputError(f"{self.name} has a Loop, which might never end; export it unrolled")


def _parts(message: Any) -> Iterator[Any]:
    """Every message within, since tensors and nodes also sit in attributes and subgraphs."""
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for part in [value] if hasattr(value, "ListFields") else value:
                yield from _parts(part)
