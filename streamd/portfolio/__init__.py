"""The saved portfolio, its planners, solving a new instance, and evaluation."""
