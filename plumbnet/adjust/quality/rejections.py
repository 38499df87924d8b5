"""What the cleaned network says about each observation that was left out of it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from plumbnet.adjust.problem import Problem
from plumbnet.adjust.result import Result
from plumbnet.models.network import Network
from plumbnet.models.units import ARCSECOND_RAD, Floats, Mask

# A rival explains the misfit at least a twentieth as well: chi-square is less than 2 ln 20 higher.
_RIVAL_CHI_SQUARE = 6.0
_RIVAL_CORRELATION = 0.7
_MOST_RIVALS = 20


class Rejection(NamedTuple):
    """Rows are those of the whole network."""

    row: int
    size: float  # observed less predicted, in metres or radians
    sd: float
    rivals: list[tuple[int, float]]  # row, and the correlation of its w with this one's

    @property
    def w(self) -> float:
        """Baarda's w if this observation alone were put back, signed as a residual is."""
        return -self.size / self.sd


def examine(whole: Problem, kept: Mask, cleaned: Result) -> Iterator[Rejection]:
    """Predict each rejected observation from the adjusted figure and from those correlated with it."""
    system, kept_rows, rows = cleaned.system, np.flatnonzero(kept), np.flatnonzero(~kept)
    if not len(rows):
        return
    weights = system.problem.weights
    computed, design = whole.linearise(cleaned.solution.state)
    misfit = whole.misfit(whole.observed, computed)
    cross = sparse.csr_array(whole.weights.covariance)[rows][:, kept_rows]
    regression = sparse.csr_array(cross @ weights.precision)
    prediction = sparse.csr_array(regression @ sparse.eye_array(len(kept), format="csr")[kept_rows])
    sizes = misfit[rows] - prediction @ misfit
    own_variance = whole.weights.sigma[rows] ** 2 - (regression * cross).sum(axis=1)
    partials = sparse.csr_array(design[rows] - prediction @ design)
    gradients = sparse.csr_array(
        (partials.data, whole.design.parameters[partials.indices], partials.indptr),
        shape=(len(rows), whole.layout.size),
    )
    pull = -(weights.precision @ cleaned.solution.residuals)
    for number, row in enumerate(rows.tolist()):
        influence = system.influence(gradients[[number]])[:, 0]
        sd = float(np.sqrt(own_variance[number] + influence @ (weights.covariance @ influence)))
        coupling = (influence + regression[[number]].toarray()[0]) / sd
        rivals = _rivals(sizes[number] / sd, coupling, pull, cleaned.cofactors.weighted_variance)
        rivals = [(int(kept_rows[rival]), correlation) for rival, correlation in rivals]
        yield Rejection(row, float(sizes[number]), sd, rivals)


def _rivals(size_sds: float, coupling: Floats, pull: Floats, variance: Floats) -> list[tuple[int, float]]:
    """Kept observations whose rejection would have done nearly as well.

    Putting the rejected one back adds coupling^2 to the diagonal of P Qv P.
    """
    sd = np.sqrt(np.maximum(variance, 0) + coupling**2)
    # Rounding error must not pass for a link to an observation that nothing checks.
    linked = np.abs(coupling) > np.maximum(_RIVAL_CORRELATION * sd, 1e-6 * np.abs(coupling).max())
    rows = np.flatnonzero(linked)
    w = (pull[rows] - coupling[rows] * size_sds) / sd[rows]
    correlation = -coupling[rows] / sd[rows]
    # A gross blunder magnifies the rounding of a correlation that is truly 1.
    close = (size_sds**2 - w**2 < _RIVAL_CHI_SQUARE) | (np.abs(correlation) > 1 - 1e-6)
    order = np.argsort(-np.abs(w[close]), kind="stable")[:_MOST_RIVALS]
    return list(zip(rows[close][order].tolist(), correlation[close][order].tolist(), strict=True))


def record(whole: Problem, rejection: Rejection) -> dict[str, Any]:
    """An entry of `Result.rejected`."""
    unit, unit_size = ("arcsec", ARCSECOND_RAD) if whole.angular[rejection.row] else ("m", 1.0)
    observations, names = whole.network.observations, whole.network.stations.names
    at, to = observations.at[rejection.row], observations.to[rejection.row]
    return _identity(whole.network, rejection.row) | {
        "reason": "blunder",
        "kind": observations.kind.text(rejection.row),
        "from": names[at],
        "to": names[to] if to >= 0 else "",
        "size": rejection.size / unit_size,
        "sd_size": rejection.sd / unit_size,
        "unit": unit,
        "w": rejection.w,
        "indistinguishable_from": [
            _identity(whole.network, row) | {"correlation": correlation}
            for row, correlation in rejection.rivals
        ],
    }


def _identity(network: Network, row: int) -> dict[str, Any]:
    file, line = network.observations.place(row)
    return {"file": file, "line": line, "observation": network.describe(row)}
