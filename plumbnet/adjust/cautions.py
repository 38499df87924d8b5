"""Warnings about an adjustment that solved, but perhaps not as its user meant."""

from collections.abc import Iterator

import numpy as np

from plumbnet.adjust.result import Result
from plumbnet.errors import list_text

# Standard deviations are printed to three or four digits.
_VISIBLE_ERROR = 1e-4
# Residuals thirty times too large or too small are no misjudgement of the instrument.
_ABSURD_FACTOR = 1e3


def cautions(result: Result) -> Iterator[str]:
    system, stations = result.system, result.network.stations
    problem = system.problem
    yield from problem.warnings
    observations = result.network.observations
    observed = np.zeros(len(stations) + 1, bool)
    for ends in (observations.at, observations.to, observations.backsight):
        observed[ends] = True
    idle = np.flatnonzero(~observed[:-1] & ~stations.held.any(axis=1))
    if len(idle):
        yield f"undetermined, since nothing was observed there: {list_text(stations.names_at(idle))}"
    if problem.planned.any():
        yield (
            f"{np.count_nonzero(problem.planned):,} observations have no value and count as planned: "
            "they read what the start coordinates give, so only the precision has a meaning"
        )
    if result.settings.datum == "free" and not system.defects:
        yield "the network has no free motion, so its datum is fixed; --release-held lets go of held stations"
    plan_parts = [each for each in system.defects if "shift north" in each.motions or len(each.motions) > 1]
    if max(len(plan_parts), len(system.defects) - len(plan_parts)) > 1:
        parts = (f"({list_text(stations.names_at(defect.stations), limit=4)})" for defect in system.defects)
        yield f"the network is in disconnected parts, each with a free datum of its own: {list_text(parts, 6)}"
    if system.estimator.relative_error > _VISIBLE_ERROR:
        yield (
            f"the normal equations have lost precision: station standard deviations may be wrong by "
            f"{system.estimator.relative_error:.0e} of their size. Coordinates and weight functions are refined "
            "and keep their digits; --method conditions keeps them all"
        )
    yield from _about_sigmas(result)


def _about_sigmas(result: Result) -> Iterator[str]:
    factor = result.summary.variance_factor
    if factor is None or 1 / _ABSURD_FACTOR < factor < _ABSURD_FACTOR:
        return
    observations = result.network.observations
    in_sigmas = np.abs(result.solution.residuals) / observations.sigma
    units = "check the unit of the sigmas (in CSV: metres and arcseconds)"
    if factor < 1:
        if result.summary.redundancy >= 5 and in_sigmas.max() > 1e-4:  # error-free designs are smaller still
            yield f"the variance factor is {factor:.3g}: residuals are absurdly small for their sigmas; {units}"
        return
    worst = int(in_sigmas.argmax())
    kind = observations.kind.text(worst)
    typical = np.median(in_sigmas[observations.is_kind(kind)])
    yield (
        f"the variance factor is {factor:.3g}, which is absurd: the typical {kind} misses by {typical:.3g} sigma, "
        f"and the worst is {result.network.cite(worst)}, by {in_sigmas[worst]:.3g}; {units}, "
        "the unit of the angles, and look for a gross error"
    )
