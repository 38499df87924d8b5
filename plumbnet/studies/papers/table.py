"""One table of a paper, recomputed. Plain data, which the terminal, JSON and the manual all format."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Compared:
    """A computed value, and what the paper prints in its place."""

    computed: float
    format: str = ".4g"  # how `computed` is shown
    printed: str = ""  # with the paper's own digits; empty where it prints nothing
    slip: bool = False  # the printed value is a mistake, not rounding or a stated approximation

    def __str__(self) -> str:
        beside = f" ({self.printed}{', a slip' if self.slip else ''})" if self.printed else ""
        return format(self.computed, self.format) + beside


@dataclass(frozen=True)
class PaperTable:
    """Rows of labels and compared values, one cell for each heading."""

    name: str  # short and fixed, such as "filippov-vertical-shift": the key in JSON
    title: str  # author and subject, in one line
    headings: Sequence[str]
    rows: Sequence[Sequence[str | Compared]]
    note: str = ""  # what was computed, and why it differs from the print where it does
