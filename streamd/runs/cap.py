"""A CPU limit that can be lowered while its run is in flight."""

from collections.abc import Callable


class Cap:
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.on_lower: list[Callable[[], None]] = []

    def lower(self, seconds: float) -> None:
        if seconds < self.seconds:
            self.seconds = seconds
            for wake in self.on_lower:
                wake()
