"""Streamliner portfolios for Essence specifications."""
