"""The Essence language: syntax, types, values, evaluation and printing."""
