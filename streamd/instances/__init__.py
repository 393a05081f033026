"""Training instances: generate, grade, cluster."""
