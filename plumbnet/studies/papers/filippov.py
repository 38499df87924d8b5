"""Filippov's tables for a flat chain of triangles with zenith distances (received 1968)."""

from dataclasses import replace

import numpy as np

from plumbnet.models.network import Network
from plumbnet.studies.chains.accuracy import ErrorGrowth, chain_accuracy
from plumbnet.studies.chains.design import ChainDesign
from plumbnet.studies.papers.filippov_normals import end_inverse_weights
from plumbnet.studies.papers.table import Compared, PaperTable

# n: the vertical shift's inverse weight, without and with the latitude and longitude conditions.
_PRINTED_WEIGHTS = {
    2: ("4.310", "1.582"),
    4: ("27.08", "9.018"),
    6: ("83.29", "26.67"),
    8: ("191.96", "58.54"),
    12: ("622.73", "180.98"),
    20: ("2793.56", "778.46"),
    1000: ("", ""),
}
_SLIPS = ("83.29", "778.46", "0.30")
_BEYOND_A_QUICK_RUN = 500_000
# L in km and n: three vertical shifts, then longitudinal and transverse with and without errors of control.
_PRINTED_SHIFTS = {
    (200, 6): ("1.95", "1.49", "0.84", "0.82", "0.72", "0.74", "0.55"),
    (100, 5): ("0.89", "0.68", "0.40", "0.38", "0.36", "0.34", "0.27"),
    (100, 10): ("1.26", "0.93", "0.50", "0.51", "0.40", "0.49", "0.30"),
    (60, 4): ("0.48", "0.38", "0.22", "0.21", "0.21", "0.19", "0.16"),
    (60, 6): ("0.59", "0.44", "0.25", "0.25", "0.22", "0.22", "0.17"),
}
_PLUMB = ("plumb_longitudinal", "plumb_transverse")
_PLAN = ("longitudinal_shift", "transverse_shift")


def closing_designs() -> dict[str, ChainDesign]:
    """The chains of the paper's closing table, controlled at both ends, by their length and n."""
    return {
        f"{length_km}, {n}": ChainDesign(
            sides=n, side_m=1e3 * length_km / n, astro="both", bases="both", azimuths="both"
        )
        for length_km, n in _PRINTED_SHIFTS
    }


def tables(method: str) -> list[PaperTable]:
    return [*_inverse_weight_tables(method), *_shift_tables(method)]


def _inverse_weight_tables(method: str) -> list[PaperTable]:
    shifts: list[list[str | Compared]] = []
    plumb_lines: list[list[str | Compared]] = []
    for n, printed in _PRINTED_WEIGHTS.items():
        design = ChainDesign(sides=n, observe=("zeniths",))
        free = chain_accuracy(design, [n], method=method).errors
        held = chain_accuracy(replace(design, astro="both"), [n // 2, n], method=method).errors
        shifts.append([f"{n:,}"])
        for growth, text in zip((free["vertical_shift"], held["vertical_shift"]), printed, strict=True):
            strict = Compared(
                growth.normalised_inverse_weight[-1], "#.8g" if text else ".10g", text, text in _SLIPS
            )
            shifts[-1] += [
                strict,
                Compared(growth.formula_normalised_inverse_weight[-1], ".2f" if text else ".0f"),
            ]
        ends = [_beside_formula(free[name], ".8g" if n <= 20 else ".10g") for name in _PLUMB]
        plumb_lines.append([f"{n:,}", *ends, *(_beside_formula(held[name], ".4f") for name in _PLUMB)])

    label = f"{_BEYOND_A_QUICK_RUN:,}, by (7)"
    long = {
        name: Compared(value, "#.10g") for name, value in end_inverse_weights(_BEYOND_A_QUICK_RUN).items()
    }
    shifts.append([label, long["vertical_shift"], "", long["vertical_shift_both"], ""])
    plumb_lines.append([label, *(long[name] for name in _PLUMB), "", ""])
    return [
        PaperTable(
            "filippov-vertical-shift",
            "Filippov: the vertical shift's inverse weight, 1/(s^2 P)",
            ["n", "dihedral conditions", "by (9)", "with latitude and longitude", "by (8)"],
            shifts,
            "A flat chain of 2n equilateral triangles, with level sights both ways on every side. The plumb "
            "line is known at the first station, or at both ends. The paper fitted (8) and (9) to its own "
            "values, slips included. The last row solves its normal equations (7); benchmarks/long_chain.py "
            "holds the engine to them at that length.",
        ),
        PaperTable(
            "filippov-plumb-lines",
            "Filippov: the plumb line's inverse weight, 1/P",
            ["n", "end: along", "end: across", "middle: along", "middle: across"],
            plumb_lines,
            "At the end of a chain controlled at its start, and in the middle of one controlled at both "
            "ends. The paper prints only the fitted formulas (15) and (16); their values are in brackets.",
        ),
    ]


def _beside_formula(growth: ErrorGrowth, form: str) -> Compared:
    fitted = growth.formula_normalised_inverse_weight[0]
    return Compared(growth.normalised_inverse_weight[0], form, f"{fitted:.2f}")


def _shift_tables(method: str) -> list[PaperTable]:
    def sds(design: ChainDesign, *names: str, network: Network | None = None) -> list[float]:
        errors = chain_accuracy(design, [design.sides], network, method=method).errors
        return [errors[name].sd[0] for name in names]

    closing: list[list[str | Compared]] = []
    readings: list[list[str | Compared]] = []
    for (label, design), printed in zip(closing_designs().items(), _PRINTED_SHIFTS.values(), strict=True):
        vertical = ChainDesign(sides=design.sides, side_m=design.side_m, observe=("zeniths",))
        horizontal = replace(design, observe=("directions",), astro=None)
        values = [
            *sds(vertical, "vertical_shift", network=_axis_only(vertical)),
            *sds(vertical, "vertical_shift"),
            *sds(design, "vertical_shift", *_PLAN),
            *sds(replace(horizontal, base_ratio=2e8, sigma_azimuth_arcsec=1e-3), *_PLAN),
        ]
        cells = [
            Compared(value, ".3f", text, text in _SLIPS) for value, text in zip(values, printed, strict=True)
        ]
        closing.append([label, *cells[:5]])
        shorter = sds(horizontal, _PLAN[0], network=_without_first_triangle(horizontal))[0]
        by_angles = (
            Compared(value, ".3f") for value in sds(replace(horizontal, observe=("angles",)), *_PLAN)
        )
        readings.append([label, *cells[5:], Compared(shorter, ".3f", printed[3]), *by_angles])
    return [
        PaperTable(
            "filippov-shifts",
            "Filippov: the shifts of a chain's end, in metres",
            ["L km, n", "vertical: unadjusted", "dihedral", "with lat, lon", "longitudinal", "transverse"],
            closing,
            'Zenith distances of 1" and directions of 0.707", with a base of 1:400,000 and an azimuth of '
            "0.7\" on the first and the last cross side. The printed values come from the paper's formulas. "
            "The longitudinal ones are too small because (10) belongs to a chain with one triangle less.",
        ),
        PaperTable(
            "filippov-horizontal-variants",
            "Filippov: the horizontal shifts under other assumptions, in metres",
            [
                "L km, n",
                "exact control: along",
                "across",
                "2n - 1 triangles: along",
                "angles: along",
                "across",
            ],
            readings,
            "The same chains with bases and azimuths free of error; with the first triangle left out, so "
            'that the first base is the side A1-B2; and with independent angles of 1" in place of '
            "directions. Where the paper prints 0.30, its formula gives 0.32.",
        ),
    ]


def _axis_only(design: ChainDesign) -> Network:
    """Heights carried along row A with nothing to adjust. A tilt across the axis then plays no part."""
    network = design.network()
    stations, observations = network.stations, network.observations
    on_axis = stations.coordinates[:, 1] == 0
    deflection_rad = stations.deflection_rad.copy()
    deflection_rad[:, 1] = 0
    rows = np.flatnonzero(on_axis[observations.at] & on_axis[observations.to])
    stations = replace(stations, deflection_rad=deflection_rad)
    return replace(network, stations=stations, observations=observations.take(rows))


def _without_first_triangle(design: ChainDesign) -> Network:
    """B1 is left out, and its base and azimuth move to B2, on a side of the same length."""
    network = design.network()
    observations, (b1, b2) = network.observations, map(network.stations.find, ("B1", "B2"))
    to = np.where(~observations.is_kind("direction") & (observations.to == b1), b2, observations.to)
    rows = np.flatnonzero((observations.at != b1) & (to != b1))
    return replace(network, observations=replace(observations, to=to).take(rows))
