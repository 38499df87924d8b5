"""Warnings, errors and progress, all on standard error."""

import sys
import time
from collections.abc import Iterable

from plumbnet.errors import printable

# A run shorter than this says nothing of its progress.
_PATIENCE_S = 2.0


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


class ProgressLines:
    """Call with each stage reached."""

    def __init__(self) -> None:
        self._started_s = time.monotonic()

    def __call__(self, stage: str) -> None:
        elapsed_s = time.monotonic() - self._started_s
        if elapsed_s > _PATIENCE_S:
            say(f"[{elapsed_s:5.1f} s] {stage}")
