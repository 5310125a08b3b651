"""From a window to probabilities, and the model file that keeps a decoder."""
