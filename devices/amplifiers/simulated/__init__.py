"""Simulated bodies with a planted truth, for the studies."""
