"""The decoders for gestures and grip force."""
