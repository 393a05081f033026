"""The run record, the process pool, limits and CPU accounting."""
