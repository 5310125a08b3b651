"""Cues a wearer, records them, and makes a model of it."""
