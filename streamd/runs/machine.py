"""The cores and memory that this process may use."""

import os
from collections.abc import Iterator
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def usable_cores() -> int:
    """The CPU affinity, or the whole cores in the cgroup's quota if that is less."""
    cores = len(os.sched_getaffinity(0))
    quota = cpu_quota()
    return cores if quota is None else max(1, min(cores, int(quota)))


def usable_memory() -> int:
    """Bytes of physical memory, or the cgroup's limit if that is less."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min(physical, memory_quota() or physical)


def default_memory_limit(cores: int) -> int:
    """An equal part for each run, leaving a fifth for everything else."""
    return int(0.8 * usable_memory() / cores)


def cpu_quota(root: Path = _CGROUPS, membership: Path = _MEMBERSHIP) -> float | None:
    """The tightest quota, in cores, on this process's cgroup or any above it."""
    quotas = []
    for group in _cgroups("cpu", root, membership):
        match _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period]:
                quotas.append(quota / period)
    return min(quotas, default=None)


def memory_quota(root: Path = _CGROUPS, membership: Path = _MEMBERSHIP) -> int | None:
    limits = [
        limit
        for group in _cgroups("memory", root, membership)
        for limit in _numbers(group, "memory.max", "memory.limit_in_bytes")
    ]
    return min(limits, default=None)


def _cgroups(controller: str, root: Path, membership: Path) -> Iterator[Path]:
    """Version 1 has a tree for each controller; version 2 has one tree, with no name."""
    for line in _text(membership).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            yield from (root / controllers / each for each in (group, *group.parents))


def _numbers(group: Path, *files: str) -> list[int]:
    """No limit is written as `max` or `-1`, and is left out."""
    return [int(word) for name in files for word in _text(group / name).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
