"""The figures that Dultsev prints in "Accuracy of h0", beside the strict ones."""

import math
from dataclasses import dataclass

from plumbnet.studies.h0.accuracy import LinkAccuracy, link_accuracy
from plumbnet.studies.h0.design import LinkSigmas
from plumbnet.studies.papers.table import Compared, PaperTable

_SIDE_M, _LATITUDE_DEG = 30_000.0, 50.0
_BETTER_DEFLECTIONS = LinkSigmas(deflection_arcsec=0.5)
_WANTED_SD_M = 20.0
_CASES = (("meridian", 15), ("parallel", 15), ("parallel", 30), ("parallel", 45), ("parallel", 150))

# One figure for each of the cases, as far as he goes.
_Q = ("-1.126e-3", "-1.885e-3", "-3.688e-3", "-5.538e-3", "")
_SD_M = ("2006", "1807", "917", "614", "about 200")
_BETTER_SD_M = ("940", "700", "", "", "")
_ROWS_NEEDED = ("", "", "", "", "100")
_CARRIED_PARTIALS = {  # table 1, by the observation's description
    "astro_latitude at 2": ("0.979", "0.152", "0.286", "0.430"),
    "astro_longitude at 2": ("0", "1", "1", "1"),
    "azimuth 2 to 1": ("-0.149", "0.009", "-0.042", "-0.078"),
    "distance 2 to 1": ("0.226", "0.379", "0.740", "1.111"),
    "gravimetric_xi at 2": ("-0.979", "-0.152", "0.304", "0.420"),
    "gravimetric_eta at 2": ("0.177", "-1.571", "1.510", "1.468"),
}
_PARTIALS = {  # table 2
    "latitude at start": ("869.50", "80.57", "77.63", "77.74"),
    "longitude at start": ("0", "530.50", "271.15", "180.57"),
    "azimuth at start": ("-132.41", "4.95", "-11.47", "-14.16"),
    "xi at start": ("-869.50", "-80.57", "-82.29", "-75.79"),
    "eta at start": ("157.56", "-833.48", "-409.35", "-264.99"),
    "latitude at end": ("-888.13", "0.02", "0.01", "0.01"),
    "longitude at end": ("0", "-530.50", "-271.15", "-180.57"),
    "azimuth at end": ("0", "0", "0", "0"),
    "xi at end": ("-888.10", "0", "0", "0"),
    "eta at end": ("0", "827.59", "422.99", "281.69"),
    "base": ("200.83", "200.96", "200.65", "200.56"),
    "directions": ("202024.68", "6498.53", "14023.82", "19437.29"),  # sums of squares, (40) to (43)
    "N": ("0.56", "0.47", "0.46", "1.05"),
}
_TABULATED = 4


@dataclass(frozen=True)
class Printed:
    """What the paper gives for one link, with its own digits; empty where it gives nothing."""

    q_arcsec_per_m: str
    sd_m: str
    partials: dict[str, str]  # by the budget's source; for a group, the sum of squares


def printed_figures(
    triangles: int, side_m: float, latitude_deg: float, along: str | float, sigmas: LinkSigmas
) -> Printed | None:
    """The paper's figures, if this link is one of its cases."""
    if (along, triangles) not in _CASES or (side_m, latitude_deg) != (_SIDE_M, _LATITUDE_DEG):
        return None
    case = _CASES.index((along, triangles))
    sds_m = {LinkSigmas(): _SD_M[case], _BETTER_DEFLECTIONS: _BETTER_SD_M[case]}
    partials = {source: figures[case] for source, figures in _PARTIALS.items() if case < _TABULATED}
    return Printed(_Q[case], sds_m.get(sigmas, ""), partials)


def paper_tables() -> list[PaperTable]:
    """His results, table 1 and table 2."""
    links = [link_accuracy(triangles, _SIDE_M, _LATITUDE_DEG, along) for along, triangles in _CASES]
    labels = [f"{along}, {triangles}" for along, triangles in _CASES]
    tabulated, headings = links[:_TABULATED], labels[:_TABULATED]
    return [
        PaperTable(
            "dultsev-h0",
            "Dultsev: the accuracy of h0 from one link",
            ["link, triangles", 'Q, "/m', "sd of h0, m", 'with xi, eta at 0.5"', "rows for 20 m"],
            [[label, *_results(case, links[case])] for case, label in enumerate(labels)],
            "Sides of 30 km at latitude 50 degrees on Krasovsky's ellipsoid, with one degree equation. The "
            "paper rounds the coefficients of its differential formulas to one digit, which accounts for the "
            "gaps. Its figure for 150 triangles is a rough estimate.",
        ),
        PaperTable(
            "dultsev-carried-partials",
            "Dultsev, table 1: partials of the carried latitude or longitude by what the start measures",
            ["observation", *headings],
            [
                [name, *(_carried(link, name, text) for link, text in zip(tabulated, figures, strict=True))]
                for name, figures in _CARRIED_PARTIALS.items()
            ],
            'In "/", and "/m for the base. Station 2 is the start. In the scan, the signs for xi and eta '
            "at 30 and 45 triangles disagree with the paper's own table 2.",
        ),
        PaperTable(
            "dultsev-error-budget",
            "Dultsev, table 2: partials of h0",
            ["source", *headings],
            [
                [name, *(_partial(link, name, text) for link, text in zip(tabulated, figures, strict=True))]
                for name, figures in _PARTIALS.items()
            ],
            'In m/" or m/m; for directions and N, the sum of their squares. On the meridian the paper gives '
            "every side the same rounded partial by azimuth, so what the zigzag cancels adds up instead.",
        ),
    ]


def _results(case: int, link: LinkAccuracy) -> list[Compared]:
    along, triangles = _CASES[case]
    better = link_accuracy(triangles, _SIDE_M, _LATITUDE_DEG, along, sigmas=_BETTER_DEFLECTIONS)
    (q,) = link.q_arcsec_per_m.values()
    return [
        Compared(q, ".3e", _Q[case]),
        Compared(link.sd_m, ".0f", _SD_M[case]),
        Compared(better.sd_m, ".0f", _BETTER_SD_M[case]),
        Compared(link.rows_needed(_WANTED_SD_M), ".0f", _ROWS_NEEDED[case]),
    ]


def _carried(link: LinkAccuracy, observation: str, printed: str) -> Compared:
    (partial,) = (each for each in link.partials if each.observation == observation)
    return Compared(-partial.misclosures[0], "z.3f", printed)


def _partial(link: LinkAccuracy, source: str, printed: str) -> Compared:
    (line,) = (each for each in link.budget if each.source == source)
    computed = line.sum_of_squares if math.isnan(line.partial) else line.partial
    # Rounding cannot turn the sign of one of the leading partials.
    return Compared(computed, "z.2f", printed, slip=abs(computed) > 100 and computed * float(printed) < 0)
