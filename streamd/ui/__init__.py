"""Commands, the live console and the report."""
