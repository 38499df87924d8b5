"""Time and peak memory of whole processes, and the tables that report them."""

import json
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

PLUMBNET = (sys.executable, "-m", "plumbnet")
MEGABYTES_PER_RSS_UNIT = (1 if sys.platform == "darwin" else 1024) / 1e6
# Once the runs of one command have taken this long, it is not repeated.
ENOUGH_S = 60.0

# A process inherits its parent's peak memory, so a bare interpreter starts it, and not the benchmark.
_LAUNCHER = """
import os, sys, time
started_s = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
seconds = time.perf_counter() - started_s
with open(sys.argv[1], "w") as figures:
    print(os.waitstatus_to_exitcode(status), seconds, usage.ru_maxrss, file=figures)
"""


class Run(NamedTuple):
    status: int
    seconds: float
    megabytes: float  # peak resident memory
    output: str = ""
    messages: str = ""


class RunError(Exception):
    """A program failed, or left no answer."""


def run_process(
    command: Sequence[str | Path], folder: Path | None = None, variables: Mapping[str, str] | None = None
) -> Run:
    """One run of a command in `folder`, with `variables` added to its environment."""
    with tempfile.NamedTemporaryFile("r") as figures:
        done = subprocess.run(
            [sys.executable, "-I", "-S", "-c", _LAUNCHER, figures.name, *command],
            cwd=folder,
            env={**os.environ, **(variables or {})},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode:
            raise RunError(f"{command[0]} did not start: {done.stderr.strip()[-200:]}")
        status, seconds, peak = figures.read().split()
    messages = "\n".join(line for line in done.stderr.splitlines() if not line.startswith("["))  # progress
    return Run(int(status), float(seconds), int(peak) * MEGABYTES_PER_RSS_UNIT, done.stdout, messages)


def succeeded(run: Run, usual_status: int = 0) -> Run:
    if run.status not in (0, usual_status):
        raise RunError(f"status {run.status}: {' '.join((run.messages or run.output).split())[-300:]}")
    return run


def run_plumbnet(arguments: Sequence[str]) -> tuple[Run, dict[str, Any]]:
    """A run of the command, and the JSON that it wrote, if any."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "result.json")
        run = run_process([*PLUMBNET, *arguments, "--json", path])
        return run, json.loads(path.read_bytes()) if path.exists() else {}


def quickest(steps: Callable[[], Sequence[Run]], repeats: int) -> Sequence[Run]:
    """The steps of the quickest of up to `repeats` tries."""
    tries = [steps()]
    while len(tries) < repeats and sum(in_all(each).seconds for each in tries) < ENOUGH_S:
        tries.append(steps())
    return min(tries, key=lambda each: in_all(each).seconds)


def in_all(steps: Sequence[Run]) -> Run:
    """Successful processes, one after another, as one."""
    return Run(0, sum(step.seconds for step in steps), max(step.megabytes for step in steps))


def hardware() -> str:
    processor, details = platform.machine(), Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else []:
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    versions = [f"Python {platform.python_version()}"]
    for package in ("numpy", "scipy", "numba", "polars", "scikit-sparse"):
        versions += [f"{package} {found.version}" for found in metadata.distributions(name=package)][:1]
    return (
        f"{processor}, {os.cpu_count()} cores, {gigabytes:.0f} GB, {platform.system()}; {', '.join(versions)}"
    )


def figure_text(value: float) -> str:
    """Two decimals, and fewer as the number grows."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.1f}" if value >= 9.995 else f"{value:.2f}"


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """The first `text_columns` are set left, and the others right."""
    rule = ["---" if column < text_columns else "---:" for column in range(len(headings))]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (headings, rule, *rows))
