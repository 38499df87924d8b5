"""Nikiforov's table for trilateration in bundles (received 1984)."""

from plumbnet.studies.chains.accuracy import chain_accuracy
from plumbnet.studies.chains.design import ChainDesign
from plumbnet.studies.papers.table import Compared, PaperTable

# The angle alpha, then the columns "by formula" for A and B at points 3 to 10.
_MODELS = (
    (
        "26 deg 40'",
        26 + 40 / 60,
        "2.18 15.00 47.61 109.22 209.05 358.71 562.85 829.87",
        "2.21 6.80 11.40 16.01 20.61 25.21 29.81 34.41",
    ),
    (
        "45 deg",
        45.0,
        "2.49 14.94 45.34 101.65 191.86 325.44 505.88 745.63",
        "2.50 6.50 10.50 14.50 18.50 22.50 26.50 30.50",
    ),
)
_NOTE = (
    "A straight traverse with sides s = 1,000 m, held at points 1 and 2, and distances of unit weight. With "
    "h = s sin(alpha), the transverse shift has 1/P = (s/h)^2 A, and the azimuth of the last side "
    "1/P = (rho/h)^2 B. In brackets is what the paper got from its formulas: within 1% throughout."
)


def tables(method: str) -> list[PaperTable]:
    rows: list[list[str | Compared]] = []
    for label, angle_deg, printed_a, printed_b in _MODELS:
        design = ChainDesign(sides=8, figure="bundles", side_m=1000, bundle_angle_deg=angle_deg)
        errors = chain_accuracy(design, range(1, 9), method=method).errors
        along, across, azimuth = (growth.normalised_inverse_weight for growth in errors.values())
        for row, (a, b) in enumerate(zip(printed_a.split(), printed_b.split(), strict=True)):
            shift = Compared(along[row], ".4f", f"{row + 1}.00")
            rows.append(
                [
                    label,
                    str(row + 3),
                    shift,
                    Compared(across[row], ".4f", a),
                    Compared(azimuth[row], ".4f", b),
                ]
            )
    headings = ["alpha", "point", "longitudinal 1/P", "transverse A", "azimuth B"]
    return [PaperTable("nikiforov-bundles", "Nikiforov: trilateration in bundles", headings, rows, _NOTE)]
