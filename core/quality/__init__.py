"""Scoring, simulating and comparing."""
