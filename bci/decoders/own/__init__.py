"""The user's own classifier or network, kept as ONNX, under the vetoes of the profile."""
