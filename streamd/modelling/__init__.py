"""Representations, channelling, the ranked heuristics, and lowering to a flat model."""
