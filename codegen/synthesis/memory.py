"""Whether Clarabel has room for an LMI. Out of memory, it aborts the whole process."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError

_BYTES = 12
"""For each fourth power of the LMI's rows: its cone is dense in the solver's equations. Measured."""
_NEGLIGIBLE = 10**7
"""Bytes. The rest of a build takes more than this, unasked."""
_PROCESS, _GROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")


class TooLargeError(InputError):
    """The LMI would not fit in memory."""


def require_room(rows: int, states: int) -> None:
    if (needed := _BYTES * rows**4) > _NEGLIGIBLE and needed > (
        free := max(min(_limits(), default=math.inf), 0)
    ):
        raise TooLargeError(
            f"the problem is too large for the memory: its LMI, for {states} states in all, "
            f"needs about {needed / 1e9:.2g} GB, and {free / 1e9:.2g} GB is free.",
            f"shorten log.history or name fewer states: about {int(states * (free / needed) ** 0.25)} "
            "in all would fit. Or build with more memory.",
        )


def _limits() -> Iterator[int]:
    """Bytes left, by each limit that can be read here: the machine's, a container's and `ulimit -v`."""
    if sys.platform == "win32":
        return  # It pages instead.
    import resource

    yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    mapped = resident = 0
    with contextlib.suppress(OSError):
        pages = (_PROCESS / "statm").read_text().split()[:2]
        mapped, resident = (int(count) * os.sysconf("SC_PAGE_SIZE") for count in pages)
        for line in Path("/proc/meminfo").read_text().splitlines():
            if line.startswith("MemAvailable:"):
                yield int(line.split()[1]) * 1024
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            yield int((_GROUPS / name).read_text()) - resident
    for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, resident)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - used
