"""Filippov's own normal equations (7), for the flat chain of 2n triangles with zenith distances.

They owe nothing to the engine, and they are tridiagonal, so they check it at any length.
"""

import math

import numpy as np
from scipy.linalg import solve_banded

_COSEC, _COT = 2 / math.sqrt(3), 1 / math.sqrt(3)  # of 60 degrees


def end_inverse_weights(n: int) -> dict[str, float]:
    """Normalised, by the names of `ChainDesign.functions`; "vertical_shift_both" has both ends controlled."""
    i = np.arange(1, 2 * n)
    by_latitude = np.full(len(i), _COSEC)
    by_longitude = np.where(i == 1, 2.0, np.where(i % 2, 10 / 3, -10 / 3))
    by_shift = -_COSEC * (n - i // 2)
    with_dihedrals = np.column_stack([by_latitude, by_longitude, by_shift])
    # The products of the latitude and longitude conditions and the shift's weight function with each other.
    products = np.array(
        [[2 * n, 0, -(n**2)], [0, 10 * n / 3, -n * _COT], [-(n**2), -n * _COT, (2 * n**3 + n) / 3]]
    )
    bands = np.repeat([[-8 / 3], [8.0], [-8 / 3]], len(i), axis=1)
    reduced = products - with_dihedrals.T @ solve_banded((1, 1), bands, with_dihedrals)
    by_astronomy = reduced[2, :2] @ np.linalg.solve(reduced[:2, :2], reduced[:2, 2])
    return {
        "vertical_shift": float(reduced[2, 2]),
        "vertical_shift_both": float(reduced[2, 2] - by_astronomy),
        "plumb_longitudinal": float(reduced[0, 0]),
        "plumb_transverse": float(reduced[1, 1]),
    }
