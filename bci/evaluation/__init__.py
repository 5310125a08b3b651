"""Scores models on signal that they never saw, and gives a verdict."""
