"""Small ONNX networks, laid out as PyTorch exports them, that know the made-up gestures."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from tests.support.muscles import gains

CLASSES = ("close", "flexion", "open", "rest")


def network(classes=CLASSES, *, shape=("batch", 8, 50), last="Identity", domain=""):
    """The nearest pattern of log power."""
    means = np.log([(1 + gains(name)) ** 2 for name in classes])
    weights = {"weight": 2 * means.T, "bias": -(means**2).sum(axis=1)}
    nodes = [
        helper.make_node("Mul", ["input", "input"], ["squares"]),
        helper.make_node("ReduceMean", ["squares"], ["power"], axes=[2], keepdims=0),
        helper.make_node("Log", ["power"], ["levels"]),
        helper.make_node("Gemm", ["levels", "weight", "bias"], ["logits"]),
        helper.make_node(last, ["logits"], ["output"], domain=domain),
    ]
    graph = helper.make_graph(
        nodes,
        "main_graph",
        [helper.make_tensor_value_info("input", TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info("output", TensorProto.FLOAT, None)],
        [numpy_helper.from_array(own.astype(np.float32), name) for name, own in weights.items()],
    )
    opsets = [helper.make_opsetid(name, 1 if name else 17) for name in {"", domain}]
    return helper.make_model(graph, opset_imports=opsets, ir_version=8)
