"""Filippov's chain at great length: correct digits, time and peak memory.

    python -m benchmarks.long_chain [--sides 50000 500000] [--csv-sides 60000] [--repeats 3]

Each run is the command itself in a fresh process. The truth is the paper's normal equations (7),
which owe nothing to the engine. The exit status is 1 if a target is missed.
"""

import argparse
import math
import shlex
import sys
import tempfile
from typing import Any

from benchmarks.measuring import Run, run_plumbnet
from plumbnet.studies.chains.design import ChainDesign
from plumbnet.studies.chains.formulas import normalisations
from plumbnet.studies.papers.filippov_normals import end_inverse_weights

DIGITS, CSV_DIGITS = 9, 7
MOST_GIGABYTES = 8
MOST_TIME_PER_LENGTH = 1.2  # 12 times as long for 10 times the length


def chain(sides: int, *options: str) -> tuple[Run, dict[str, Any]]:
    design = ["--sides", str(sides), "--observe", "zeniths", "--samples", "1"]
    run, document = run_plumbnet(["chain", *design, *options])
    if run.status:
        sys.exit(f"the chain of {sides:,} sides failed with status {run.status}: {run.messages}")
    return run, document


def correct_digits(found: dict[str, float], sides: int) -> float:
    """Of the worst of these normalised inverse weights."""
    truth = end_inverse_weights(sides)
    return -math.log10(max(1e-16, *(abs(value / truth[name] - 1) for name, value in found.items())))


def designed_chains(lengths: list[int], repeats: int) -> bool:
    met = True
    for astro in ("start", "both"):
        seconds = []
        for sides in lengths:
            runs, documents = zip(*(chain(sides, "--astro", astro) for _ in range(repeats)), strict=True)
            found = {name: end["normalised_inverse_weight"] for name, end in documents[0]["end"].items()}
            if astro == "both":
                found = {"vertical_shift_both": found["vertical_shift"]}
            digits, gigabytes = correct_digits(found, sides), max(run.megabytes for run in runs) / 1000
            seconds.append(min(run.seconds for run in runs))
            print(
                f"astro {astro}, n = {sides:,}: {digits:.1f} digits, {seconds[-1]:.1f} s, {gigabytes:.2f} GB"
            )
            print("  " + ", ".join(f"{name} {value:.12g}" for name, value in found.items()), flush=True)
            met &= digits >= DIGITS and gigabytes <= MOST_GIGABYTES
        longer, slower = lengths[-1] / lengths[0], seconds[-1] / seconds[0]
        print(f"astro {astro}: {slower:.1f} times as long for {longer:g} times the length")
        met &= slower <= MOST_TIME_PER_LENGTH * longer
    return met


def chain_through_csv(sides: int) -> bool:
    """By the `adjust` command that `chain` prints. The parametric method may instead name the remedy."""
    design, met = ChainDesign(sides=sides, observe=("zeniths",)), True
    with tempfile.TemporaryDirectory() as folder:
        arguments = shlex.split(chain(sides, "--csv", folder)[0].output.splitlines()[-1])[1:]
        for method in ("conditions", "parametric"):
            run, document = run_plumbnet([*arguments, "--method", method])
            names_remedy = method == "parametric" and "--method conditions" in run.messages
            lead = f"CSV, n = {sides:,}, {method}: {run.seconds:.1f} s, {run.megabytes / 1000:.2f} GB"
            if run.status:
                print(f"{lead}, status {run.status}")
                met &= names_remedy
            else:
                found = {
                    name: document["functions"][text]["inverse_weight"]
                    / normalisations(design)[name].size ** 2
                    for name, text in design.functions().items()
                }
                digits = correct_digits(found, sides)
                print(f"{lead}, {digits:.1f} digits")
                met &= digits >= CSV_DIGITS or names_remedy
            if run.messages:
                print(f"  {run.messages}")
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sides", type=int, nargs=2, default=[50_000, 500_000], metavar=("SHORT", "LONG"))
    parser.add_argument("--csv-sides", type=int, default=60_000, metavar="N")
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="the quickest run counts")
    args = parser.parse_args()
    chain(10)  # the first run compiles, and must not be timed
    met = designed_chains(args.sides, max(args.repeats, 1)) & chain_through_csv(args.csv_sides)
    print("every target is met" if met else "a target is MISSED")
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
