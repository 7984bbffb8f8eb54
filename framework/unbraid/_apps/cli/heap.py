"""Setting up glibc's heap for a process that makes and frees many arrays of a few megabytes."""

import ctypes
import sys

_M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -2, -3, -8  # From malloc.h.
_MADV_HUGEPAGE = 14  # From sys/mman.h.
_LARGEST_ON_HEAP = 32 * 2**20  # glibc allows no more.
_SPARE_BYTES = 64 * 2**20


def tune() -> None:
    """Keep arrays on one heap of huge pages. With another C library, do nothing.

    Each page costs a fault when it is first used, and a short command would use thousands of
    small ones. The heap's spare room takes no memory until then.
    """
    if sys.platform != "linux" or not hasattr(libc := ctypes.CDLL(None), "gnu_get_libc_version"):
        return
    libc.mallopt(_M_ARENA_MAX, 1)  # So that threads share freed memory.
    libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_ON_HEAP)
    libc.mallopt(_M_TOP_PAD, _SPARE_BYTES)
    libc.sbrk.restype = libc.malloc.restype = ctypes.c_void_p
    start = libc.sbrk(None)
    libc.free(ctypes.c_void_p(libc.malloc(ctypes.c_size_t(_LARGEST_ON_HEAP // 2))))  # It grows.
    size = max(0, libc.sbrk(None) - start)
    libc.madvise(ctypes.c_void_p(start), ctypes.c_size_t(size), _MADV_HUGEPAGE)
