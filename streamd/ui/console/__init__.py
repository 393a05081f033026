"""The live view of a search, for `attach`, `run` and `generate`."""
