"""Config, the stages of a search in order, and the daemon."""
