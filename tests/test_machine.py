"""Limits from control groups, whose files the tests write themselves."""

import os
from pathlib import Path

import pytest

from mixscale import machine
from mixscale.settings import Settings


@pytest.fixture
def container(monkeypatch):
    monkeypatch.setattr(machine, "_CGROUPS", Path("cgroup"))
    monkeypatch.setattr(machine, "_OWN_GROUPS", Path("own"))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))

    def describe(own, files):
        Path("own").write_text(own)
        for name, text in files.items():
            Path("cgroup", name).parent.mkdir(parents=True, exist_ok=True)
            Path("cgroup", name).write_text(f"{text}\n")
        return Settings().memory_limit, machine.cores()

    return describe


def test_without_limits_the_defaults_are_2gb_and_every_core(container):
    assert container("", {}) == (2 * 10**9, 64)
    assert container("0::/\n", {"memory.max": "max", "cpu.max": "max 100000"}) == (2 * 10**9, 64)


def test_the_lowest_limit_of_a_group_and_those_above_it_holds(container):
    files = {
        "pod/job/memory.max": 8 * 10**9,
        "pod/memory.max": 10**9,
        "pod/job/cpu.max": "max 100000",
        "pod/cpu.max": "250000 100000",
        "other/memory.max": 1,
    }
    assert container("0::/pod/job\n", files) == (8 * 10**8, 3)


def test_the_first_version_of_control_groups(container):
    files = {
        "memory/memory.limit_in_bytes": 10**9,
        "cpu/cpu.cfs_quota_us": 50_000,
        "cpu/cpu.cfs_period_us": 100_000,
    }
    own = "4:memory:/docker/a\n3:cpu,cpuacct:/docker/a\n"
    assert container(own, files) == (8 * 10**8, 1)
    assert container(own, {"cpu/cpu.cfs_quota_us": -1})[1] == 64


def test_a_given_limit_wins_over_the_containers(container):
    container("0::/\n", {"memory.max": 10**9})
    assert Settings.of(memory_limit="3GB").memory_limit == 3 * 10**9
