"""Settings of the whole process, which the command line may choose and a library may not."""

import gc
import os
import sys

# From glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def tune_process() -> None:
    # Imports make many objects and no garbage.
    gc.set_threshold(100_000)
    # numpy, SciPy and CHOLMOD each load an OpenBLAS, whose idle threads would spin on one another's cores.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    if sys.platform == "linux":
        _keep_freed_memory()


def _keep_freed_memory() -> None:
    """Fresh pages from the kernel cost more than most of the arithmetic done in them."""
    import ctypes

    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt:
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)
