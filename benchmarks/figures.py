"""The figures of a comparison, kept as JSON so that tables and plots can be redrawn without a run."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from benchmarks.answers import Differences
from benchmarks.cases import Case
from plumbnet.io.atomic import write_atomically

# What is timed, besides the peers.
PLAIN = "plumbnet"
FROM_DNA = "plumbnet from DNA"
WITH_FUNCTIONS = "plumbnet with 1,000 functions"
FIRST_RUN = "plumbnet's first run"
BARE_IMPORT = "bare import"
BARE_CHOLMOD = "bare CHOLMOD"


@dataclass(frozen=True)
class Figure:
    seconds: float | None = None
    megabytes: float | None = None
    differences: Differences | None = None  # from plumbnet's answer
    failure: str = ""
    version: str = ""
    run: str = ""  # when the comparison began

    @property
    def sound(self) -> bool:
        return not self.failure and (self.differences is None or self.differences.agree)


@dataclass
class Figures:
    hardware: str
    found: dict[tuple[Case, str], Figure] = field(default_factory=dict)

    @property
    def cases(self) -> list[Case]:
        return sorted({case for case, _ in self.found})

    def ratio(self, above: tuple[Case, str], below: tuple[Case, str], of: str = "seconds") -> float | None:
        """None unless both were measured, with right answers."""
        top, bottom = (self.value(key, of) for key in (above, below))
        return top / bottom if top and bottom else None

    def value(self, key: tuple[Case, str], of: str = "seconds") -> float | None:
        figure = self.found.get(key)
        return getattr(figure, of) if figure and figure.sound else None

    def save(self, path: Path) -> None:
        rows = [
            {"case": case.name, "program": program, **asdict(figure)}
            for (case, program), figure in self.found.items()
        ]
        write_atomically(path, json.dumps({"hardware": self.hardware, "figures": rows}, indent=1).encode())

    @staticmethod
    def load(path: Path) -> "Figures":
        document = json.loads(path.read_bytes())
        figures = Figures(document["hardware"])
        for row in document["figures"]:
            key = Case.named(row.pop("case")), row.pop("program")
            apart = row.pop("differences")
            figures.found[key] = Figure(**row, differences=Differences(*apart) if apart else None)
        return figures
