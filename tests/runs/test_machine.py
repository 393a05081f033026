import os

import pytest

from streamd.runs import machine


def cgroups(root, membership, files):
    for name, text in {"membership": membership, **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")
    return root, root / "membership"


def test_the_tightest_limit_above_a_version_2_group_holds(tmp_path):
    files = {
        "a/cpu.max": "250000 100000",
        "a/b/cpu.max": "800000 100000",
        "a/b/c/cpu.max": "max 100000",
        "a/memory.max": "max",
        "a/b/memory.max": "4096",
    }
    found = cgroups(tmp_path, "0::/a/b/c", files)
    assert (machine.cpu_quota(*found), machine.memory_quota(*found)) == (2.5, 4096)


@pytest.mark.parametrize(("quota", "cores"), [("150000", 3), ("-1", None)])
def test_a_version_1_container_sees_its_group_at_the_root(tmp_path, quota, cores):
    files = {"cpu,cpuacct/cpu.cfs_quota_us": quota, "cpu,cpuacct/cpu.cfs_period_us": "50000"}
    assert machine.cpu_quota(*cgroups(tmp_path, "3:cpu,cpuacct:/docker/1f", files)) == cores


def test_without_cgroups_there_is_no_quota(tmp_path):
    assert machine.cpu_quota(tmp_path, tmp_path / "absent") is None


@pytest.mark.parametrize(("quota", "cores"), [(None, 4), (16, 4), (2.5, 2), (0.5, 1)])
def test_usable_cores_fit_both_affinity_and_quota(monkeypatch, quota, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 2, 4, 6})
    monkeypatch.setattr(machine, "cpu_quota", lambda: quota)
    assert machine.usable_cores() == cores
