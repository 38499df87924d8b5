"""A full set of conditions for one design matrix, with the normal equations of their correlates.

A classical condition leaves out small terms: a triangle's angle sum depends a little on its
size and on the plumb lines. With E = B A the partials left out and T a carrier, the strict
conditions are B - E T. They are not sparse, so B Q B' is factored, and conjugate gradients
supply the difference.
"""

import numpy as np
from scipy import sparse

from plumbnet.adjust.conditions.carriers import Carrier
from plumbnet.adjust.estimator import BreakdownError
from plumbnet.adjust.factor import Factor, NotPositiveDefiniteError
from plumbnet.adjust.normals import NormalEquations, Weight
from plumbnet.models.units import Floats, Mask

_MOST_GRADIENT_STEPS = 60
_ROUNDING = 1e-12


def correlate_normals(
    conditions: sparse.csr_array, covariance: Weight, factor: type[Factor]
) -> NormalEquations:
    """B Q B', factored."""
    transposed = sparse.csr_array(conditions.T)
    normals = NormalEquations(transposed, covariance, np.arange(conditions.shape[0]), factor)
    try:
        normals.refactor(transposed)
    except NotPositiveDefiniteError:
        raise BreakdownError from None
    return normals


def well_separated(conditions: sparse.csr_array, factor: type[Factor]) -> Mask:
    """The conditions to keep so that none is nearly a combination of the others.

    Independent conditions that each lean on the one before can still compound into such a case.
    """
    if not conditions.shape[0]:
        return np.zeros(0, bool)
    transposed, unit = sparse.csr_array(conditions.T), sparse.eye_array(conditions.shape[1], format="dia")
    normals = NormalEquations(transposed, unit, np.arange(conditions.shape[0]), factor)
    try:
        return normals.independence(transposed) > 1e-6
    except NotPositiveDefiniteError:
        return np.zeros(conditions.shape[0], bool)


class Equations:
    """All in scaled observations and unknowns. Arguments and results are blocks of columns."""

    def __init__(
        self,
        conditions: sparse.csr_array,
        design: sparse.csr_array,
        covariance: Weight,
        carrier: Carrier,
        factor: type[Factor],
    ) -> None:
        self.conditions, self.covariance, self.carrier = conditions, covariance, carrier
        self.normals = correlate_normals(conditions, covariance, factor) if conditions.shape[0] else None
        left_out = sparse.csr_array(conditions @ design)
        largest = abs(conditions).max(axis=1).toarray().ravel() if conditions.shape[0] else np.zeros(0)
        left_out.data[np.abs(left_out.data) < _ROUNDING * np.repeat(largest, np.diff(left_out.indptr))] = 0
        left_out.eliminate_zeros()
        self._left_out = left_out
        self.strict = left_out.nnz == 0

    def misclosures(self, observations: Floats) -> Floats:
        misclosures = self.conditions @ observations
        return (
            misclosures if self.strict else misclosures - self._left_out @ self.carrier.unknowns(observations)
        )

    def _weighted_residuals(self, correlates: Floats) -> Floats:
        spread = self.conditions.T @ correlates
        return spread if self.strict else spread - self.carrier.in_observations(self._left_out.T @ correlates)

    def _correlates(self, misclosures: Floats) -> Floats:
        assert self.normals is not None
        heading = self.normals.solve(misclosures)
        if self.strict:
            return heading
        correlates, remainder = np.zeros_like(heading), misclosures.copy()
        energy = first_energy = _dots(remainder, heading)
        for _ in range(_MOST_GRADIENT_STEPS):
            if (energy <= 1e-22 * first_energy).all():
                return correlates
            response = self.misclosures(self.covariance @ self._weighted_residuals(heading))
            length = energy / np.maximum(_dots(heading, response), 1e-300)
            correlates += length * heading
            remainder -= length * response
            suggestion = self.normals.solve(remainder)
            energy, last_energy = _dots(remainder, suggestion), energy
            heading = suggestion + energy / np.maximum(last_energy, 1e-300) * heading
        if (energy <= 1e-16 * first_energy).all():
            return correlates
        raise BreakdownError

    def _reduction(self, observations: Floats) -> Floats:
        """B' (B Q B')^-1 B times the observations."""
        if self.normals is None:
            return np.zeros_like(observations)
        return self._weighted_residuals(self._correlates(self.misclosures(observations)))

    def adjusted(self, observations: Floats) -> Floats:
        """The observations with the residuals that close every condition."""
        for _ in range(2):  # the second pass closes what rounding left open
            observations = observations - self.covariance @ self._reduction(observations)
        return observations

    def reduced(self, functions: Floats) -> Floats:
        """Functions of the adjusted observations, as functions of the raw ones.

        Their square in Q is the inverse weight: [ff] less its reduction by the conditions.
        """
        for _ in range(2):
            functions = functions - self._reduction(self.covariance @ functions)
        return functions


def _dots(left: Floats, right: Floats) -> Floats:
    return np.einsum("ij,ij->j", left, right)
