"""Running inner loops: compiling them with numba, and limiting BLAS to one thread."""

import functools
import itertools
import threading
from collections.abc import Callable
from contextlib import ContextDecorator
from typing import Any, TypeVar, cast

from threadpoolctl import ThreadpoolController

F = TypeVar("F", bound=Callable[..., Any])
_Setter = Callable[[int], object]


def compiled(function: F) -> F:
    """Compile a function with numba on its first call. It must not rely on NaN or infinity.

    The machine code is cached on disk, if a cache folder can be written. Importing numba is slow,
    so import the module that uses this decorator late, for example in `Separator.open`.

    Do not add up a sum in an inner loop that also writes to an array. Such a loop is vectorized or
    not depending on where the arrays lie in memory, so its rounding would vary from run to run.

    Examples:
        >>> @compiled
        ... def decay(level, steps):
        ...     for _ in range(steps):
        ...         level *= 0.5
        ...     return level
        >>> decay(8.0, 3)
        1.0
    """
    import numba

    options: dict[str, Any] = {"fastmath": True, "nogil": True, "error_model": "numpy"}
    options["no_cfunc_wrapper"] = True  # Only C code would call it.
    # Without inlining, the run that compiles and the runs that load the cache call different copies
    # of a helper function, and the copies round differently.
    options["forceinline"] = True
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # A read-only install with no writable home.
        return cast(F, numba.njit(**options)(function))


class _ThreadLimit(ContextDecorator):
    """A shared limit of one BLAS thread.

    The thread count is global to the process, so it is restored only when the last user leaves.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._usual: list[tuple[_Setter, int]] = []  # The pools that were changed, and their sizes.

    @functools.cached_property
    def _pools(self) -> list[tuple[Callable[[], int], _Setter]]:
        """The BLAS thread pools, to set directly: threadpoolctl's `limit` is too slow per frame."""
        return list(map(_accessors, ThreadpoolController().select(user_api="blas").lib_controllers))

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._usual = []
                for get_threads, set_threads in self._pools:
                    if (threads := get_threads()) != 1:
                        self._usual.append((set_threads, threads))
                        set_threads(1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                for set_threads, threads in self._usual:
                    set_threads(threads)


def _accessors(pool: Any) -> tuple[Callable[[], int], _Setter]:
    """Return functions that get and set a pool's size, from any Python thread.

    For OpenBLAS with its own threads, they are its C functions. threadpoolctl's wrappers take a
    twentieth of a live frame, and in 3.8 they ignore all threads but the first that sets the pool.
    """
    if pool.internal_api == "openblas" and pool.threading_layer == "pthreads":
        for prefix, suffix in itertools.product(("", "scipy_"), ("", "64_", "_64")):
            name = f"{prefix}openblas_{{}}_num_threads{suffix}".format
            if hasattr(pool.dynlib, name("get")):
                return getattr(pool.dynlib, name("get")), getattr(pool.dynlib, name("set"))

    def set_threads(threads: int) -> None:
        pool.set_num_threads(threads)
        if hasattr(pool, "clear_controlling_thread"):
            pool.clear_controlling_thread()

    return pool.get_num_threads, set_threads


_ONE_THREAD = _ThreadLimit()


def single_threaded() -> _ThreadLimit:
    """Limit BLAS to one thread, so that results do not depend on the number of cores.

    Matrix products like those in `expected_counts` are too small to gain from more threads, and
    threads that wait for each other are many times slower on a busy machine.

    Examples:
        >>> with single_threaded():
        ...     product = np.ones((1, 3)) @ np.ones((3, 2))
        >>> product.tolist()
        [[3.0, 3.0]]
    """
    return _ONE_THREAD
