"""The config's `[generate]` table, and the windows that it gives."""

from dataclasses import dataclass, field

from streamd.errors import InputError
from streamd.units import format_duration

PAPER_TRAINING = (10.0, 300.0)


@dataclass(frozen=True, slots=True)
class Window:
    """The CPU seconds that the base may take on an instance that is kept."""

    lo: float
    hi: float

    def __post_init__(self) -> None:
        if not 0 <= self.lo < self.hi:
            raise InputError(
                f"the time window {self} is empty; its minimum must be below its maximum"
            )

    def __contains__(self, seconds: float) -> bool:
        return self.lo <= seconds <= self.hi

    def __str__(self) -> str:
        return f"{format_duration(self.lo)} to {format_duration(self.hi)}"


@dataclass(frozen=True, slots=True)
class InstanceSettings:
    """Times are in seconds. None means that the value follows from the budget."""

    train: int | None = None  # The size of the training set; by default, every given instance.
    test: int | None = None  # The size of the test set; by default, no given instance.
    min_time: float | None = None
    max_time: float | None = None
    test_min_time: float | None = None  # Without these two, both sets share a window.
    test_max_time: float | None = None
    generate: bool | None = None  # By default, only if no instances are given.
    grade: bool = False  # Keep a given instance only if it is in the window.
    share: float = 0.35  # Of the budget.
    span: int = 100  # How far an integer domain's open end is taken to lie from its other end.
    ranges: dict[str, tuple[int, int]] = field(default_factory=dict)  # By parameter.
    densities: dict[str, tuple[float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, least in (("train", 1), ("test", 0), ("span", 1)):
            value = getattr(self, name)
            if value is not None and value < least:
                raise InputError(f"{name} is {value}, but must be at least {least}")
        if not 0 < self.share < 1:
            raise InputError(f"share is {self.share}, but must lie between 0 and 1")
        if (self.test_min_time is None) != (self.test_max_time is None):
            raise InputError("set both test_min_time and test_max_time, or neither")
        for lo, hi in ((self.min_time, self.max_time), (self.test_min_time, self.test_max_time)):
            if hi is not None:
                Window(lo or 0, hi)
        for name, (lo, hi) in self.ranges.items():
            if lo > hi:
                raise InputError(f"the range of {name} is empty; write it as [{hi}, {lo}]")
        for name, (lo, hi) in self.densities.items():
            if not 0 <= lo <= hi <= 1:
                raise InputError(f"the density of {name} must be [low, high], within 0 and 1")

    def window(self, cpu_budget: float) -> Window:
        """The training window, for a search of that many CPU seconds in all."""
        hi = self.max_time
        if hi is None:
            # A lattice node costs about one pass over the training set, and a search needs
            # hundreds of nodes.
            hi = min(max(cpu_budget / 300, 1.0), PAPER_TRAINING[1])
            hi = max(hi, 10 * (self.min_time or 0))
        lo = self.min_time
        return Window(min(hi / 10, PAPER_TRAINING[0]) if lo is None else lo, hi)

    def test_window(self) -> Window | None:
        if self.test_min_time is None or self.test_max_time is None:
            return None
        return Window(self.test_min_time, self.test_max_time)
