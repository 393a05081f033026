"""One module per solver: a flat model in, a verdict out."""
