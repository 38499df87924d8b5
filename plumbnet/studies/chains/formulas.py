"""The papers' closed formulas for a chain's errors, and the units that they count inverse weights in.

Filippov: "On estimating the accuracy of triangulation when horizontal and vertical angles are
adjusted together" (received 1968). Nikiforov: "Estimating the accuracy of a special trilateration
network" (received 1984).
"""

import math
from typing import NamedTuple

from plumbnet.models.units import ARCSECOND_RAD
from plumbnet.studies.chains.design import ChainDesign


class Normalisation(NamedTuple):
    """A standard deviation is `size`, in its own unit, times the root of the normalised inverse weight."""

    size: float
    text: str


class Formula(NamedTuple):
    normalised_inverse_weight: float
    source: str


def normalisations(design: ChainDesign) -> dict[str, Normalisation]:
    """For each of `ChainDesign.functions`: the error of one observation, acting over one side."""
    side_m, zenith, angle = design.side_m, design.sigma_zenith_arcsec, design.sigma_angle_arcsec
    if design.has_angles:
        along = across = Normalisation(side_m * angle * ARCSECOND_RAD, "s m")
        turn = Normalisation(angle, "m")
    else:
        is_bundle = design.figure == "bundles"
        arm, arm_m = (
            ("h", side_m * math.sin(math.radians(design.bundle_angle_deg))) if is_bundle else ("s", side_m)
        )
        along = Normalisation(design.sigma_distance_m, "mu")
        across = Normalisation(along.size * side_m / arm_m, "mu s/h" if is_bundle else "mu")
        turn = Normalisation(along.size / arm_m / ARCSECOND_RAD, f"mu/{arm}")
    return {
        "longitudinal_shift": along,
        "transverse_shift": across,
        "azimuth": turn,
        "vertical_shift": Normalisation(side_m * zenith * ARCSECOND_RAD, "s mz"),
        "plumb_longitudinal": Normalisation(zenith, "mz"),
        "plumb_transverse": Normalisation(zenith, "mz"),
    }


def paper_formulas(design: ChainDesign, sides: int) -> dict[str, Formula]:
    """Those that speak of this figure and control, at the station after `sides` sides.

    All take the Earth as flat and the sights as level, whatever the design does.
    """
    if design.figure == "bundles" and not (design.measures("bases") or design.measures("azimuths")):
        return _nikiforov(sides, math.radians(design.bundle_angle_deg))
    if design.figure == "triangles" and not _has_azimuth_without_astro(design):
        return _filippov_vertical(design, sides) | _filippov_horizontal(design, sides)
    return {}


def _has_azimuth_without_astro(design: ChainDesign) -> bool:
    """On the ellipsoid such an azimuth measures the plumb line too, by Laplace's equation."""
    unknown_plumb_lines = design.latitude_deg is not None and design.control("astro") == "start"
    return unknown_plumb_lines and design.control("azimuths") not in ("none", "start")


def _at_both_ends(design: ChainDesign, name: str) -> bool:
    return design.control(name) in ("both", design.sides)


def _filippov_vertical(design: ChainDesign, sides: int) -> dict[str, Formula]:
    """He fitted these to strict solutions for n = 2 to 20."""
    n = design.sides
    if not design.has_heights or design.sigma_astro_arcsec:
        return {}
    if design.control("astro") == "start" and sides == n:
        return {
            "vertical_shift": Formula(n**2 * (0.336 + 0.332 * n), "Filippov (9)"),
            "plumb_longitudinal": Formula(n + 1.11, "Filippov (15)"),
            "plumb_transverse": Formula(1.29**2 * (n + 0.63), "Filippov (15)"),
        }
    if _at_both_ends(design, "astro") and sides == n:
        return {"vertical_shift": Formula(n**2 * (0.238 + 0.085 * n), "Filippov (8)")}
    if _at_both_ends(design, "astro") and 2 * sides == n:
        return {
            "plumb_longitudinal": Formula(0.503**2 * (n + 1.84), "Filippov (16)"),
            "plumb_transverse": Formula(0.646**2 * (n + 1.33), "Filippov (16)"),
        }
    return {}


def _filippov_horizontal(design: ChainDesign, sides: int) -> dict[str, Formula]:
    """The handbook's formulas that he quotes, divided by (s m)^2."""
    n, angle = design.sides, design.sigma_angle_arcsec
    controlled = _at_both_ends(design, "bases") and _at_both_ends(design, "azimuths")
    if not (controlled and design.has_angles and "distances" not in design.observed and sides == n):
        return {}
    along = (design.base_ratio * angle * ARCSECOND_RAD) ** -2 + (2 * n**2 - 3 * n + 10) / (9 * n)
    across = (design.sigma_azimuth_arcsec / angle) ** 2 + (n**2 + 2 * n + 12) / (15 * n)
    return {
        "longitudinal_shift": Formula(n**2 / 2 * along, "Filippov (10)"),
        "transverse_shift": Formula(n**2 / 2 * across, "Filippov (10)"),
    }


def _nikiforov(n: int, alpha_rad: float) -> dict[str, Formula]:
    """Exact at every station, since a bundle does not strengthen those before it.

    The scan of his A is garbled; this form of it equals the strict solution.
    """
    sin2, cos2 = math.sin(alpha_rad) ** 2, math.cos(alpha_rad) ** 2
    a = n * (n + 1) * (2 * n + 1) / 6 * (1 + 2 * sin2) + n * (4 * n**2 - 1) / 3 * cos2
    b = (1 + 2 * sin2 + 4 * cos2) * n - 3 * cos2
    return {
        "longitudinal_shift": Formula(float(n), "Nikiforov (9)"),
        "transverse_shift": Formula(a, "Nikiforov (10)"),
        "azimuth": Formula(b, "Nikiforov (11)"),
    }
