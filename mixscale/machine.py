"""The memory and cores that this process may use. A container's can be fewer than its machine's."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CGROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_USUAL_LIMIT = 2 * 10**9
# The rest is for the files that the system caches, which a container counts too.
_SHARE = 0.8


def default_memory_limit() -> int:
    """2 GB, or most of the container's memory if that is less."""
    found = [*_numbers("", "memory.max"), *_numbers("memory", "memory.limit_in_bytes")]
    return min([_USUAL_LIMIT, *(int(size * _SHARE) for size, *_ in found)])


def cores() -> int:
    """The cores that the process may run on, or its container's quota of them if that is less."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [quota / period for quota, period in _numbers("", "cpu.max")]
    first_version = _numbers("cpu", "cpu.cfs_quota_us"), _numbers("cpu", "cpu.cfs_period_us")
    quotas += [quota / period for (quota,), (period,) in zip(*first_version, strict=False)]
    return min([own or 1, *(math.ceil(quota) for quota in quotas if quota > 0)])


def _numbers(controller: str, name: str) -> Iterator[list[int]]:
    """The numbers in this file of the process's control group, and of each group above it.

    The second version of control groups has no controllers' folders. A file that says "max" sets no limit.
    """
    group = Path("/")
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                group = Path(path)
    for folder in (group, *group.parents):
        with suppress(OSError, ValueError):
            text = (_CGROUPS / controller / folder.relative_to("/") / name).read_text()
            yield [int(word) for word in text.split()]
