"""Trials a second on a simulated grid of about 1,000 stations, against the adjustment in a loop.

    python -m benchmarks.monte_carlo [--seconds S] [--cpu-time]

Each study is timed whole, with its own first adjustment and the start of its worker processes. The loop
starts each adjustment from the truth and asks only for the same functions. Run it on a quiet machine.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.networks import grid
from plumbnet import Network, adjust_network, simulate

STATIONS = 1_000
FUNCTIONS = ["distance(S1,S900)", "height(S500)", "azimuth(S40,S41)"]
# The study on two workers is this many times as long as the others.
LONG_STUDY = 8


def adjust_in_a_loop(network: Network) -> Callable[[int], None]:
    solved = adjust_network(network)
    truth, observations = solved.solution.state, network.observations
    readings = solved.system.problem.computed(truth)
    stations = replace(network.stations, coordinates=truth.coordinates.copy())
    random = np.random.default_rng(1)

    def run(trials: int) -> None:
        for _ in range(trials):
            drawn = replace(observations, value=random.normal(readings, observations.sigma))
            adjust_network(replace(network, stations=stations, observations=drawn)).functions(FUNCTIONS)

    return run


def study(network: Network, **options: Any) -> Callable[[int], object]:
    return lambda trials: simulate(network, FUNCTIONS, trials=trials, seed=1, **options)


def trials_a_second(run: Callable[[int], object], trials: int, clock: Callable[[], float]) -> float:
    began_s = clock()
    run(trials)
    return trials / (clock() - began_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=5.0, help="about how long each study runs")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine; leaves out two workers")
    args = parser.parse_args()
    clock = time.process_time if args.cpu_time else time.perf_counter
    network = grid(STATIONS)
    print(f"{len(network.stations):,} stations, {len(network.observations):,} observations")

    def rate(run: Callable[[int], object], pilot_trials: int) -> float:
        run(pilot_trials)  # compiles and loads
        trials = max(pilot_trials, round(args.seconds * trials_a_second(run, pilot_trials, clock)))
        return trials_a_second(run, trials, clock)

    # One BLAS thread is the faster at this size, and keeps idle threads out of the CPU time.
    with threadpool_limits(1):
        in_a_loop = rate(adjust_in_a_loop(network), 5)
    print(f"{'adjust_network in a loop':34}{in_a_loop:9.1f} trials/s")
    for name, options, pilot_trials, target in (
        ("linear, functions", {}, 2_000, 100),
        ("linear, functions and stations", {"stations": True}, 1_000, 100),
        ("nonlinear, functions and stations", {"stations": True, "mode": "nonlinear"}, 50, 3),
    ):
        found = rate(study(network, **options), pilot_trials)
        print(f"{name:34}{found:9.1f} trials/s {found / in_a_loop:7.1f} times the loop (target {target})")
    if not args.cpu_time:
        trials = round(LONG_STUDY * args.seconds * found)
        one, two = (
            trials_a_second(study(network, **options, workers=each), trials, clock) for each in (1, 2)
        )
        print(f"{'nonlinear, two workers':34}{two:9.1f} trials/s {two / one:7.2f} times one (target 1.6)")
        print(f"  {trials:,} trials, at {one:.1f} trials/s on one")


if __name__ == "__main__":
    main()
