"""Settings of the whole process, which the command line may choose and a library may not."""

import gc
import os
import sys

# From glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -2, -4, -8


def tune_process() -> None:
    # Imports make many objects and no garbage.
    gc.set_threshold(100_000)
    # A sparse factor is many small products; BLAS threads lose on those, and badly on a busy machine.
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # numpy, SciPy and CHOLMOD each load an OpenBLAS, whose idle threads would spin on one another's cores.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    if sys.platform == "linux":
        _keep_freed_memory()


def _keep_freed_memory() -> None:
    """Fresh pages from the kernel cost more than most of the arithmetic done in them."""
    import ctypes

    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt:
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_TOP_PAD, 64 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 2**30)
