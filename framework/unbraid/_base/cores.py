"""How many cores there are, and how many threads one recording may use."""

import os

from unbraid._base.errors import UnbraidError

THREADS_VARIABLE = "UNBRAID_THREADS"

_MOST_THREADS = 8  # Each thread holds a span in memory, and the GIL limits the gain from more.


def core_count() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(processes: int = 1) -> int:
    """Return the number of threads for one recording, if `processes` are separated at once."""
    if not (setting := os.environ.get(THREADS_VARIABLE, "").strip()):
        return min(max(1, core_count() // processes), _MOST_THREADS)
    if not (setting.isascii() and setting.isdigit() and len(setting) < 5 and int(setting)):
        raise UnbraidError(
            f"{THREADS_VARIABLE} is {setting!r}; set it to a whole number from 1 up, or unset it."
        )
    return int(setting)
