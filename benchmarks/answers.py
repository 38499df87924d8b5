"""What two programs must agree on, and by how much they differ."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measuring import RunError


class Answer(NamedTuple):
    # By name: x, y, z, then three a priori standard deviations, all in metres. Held stations are left out.
    stations: dict[str, list[float]]
    chi_square: float
    redundancy: int


class Differences(NamedTuple):
    """The largest over all stations."""

    coordinate_m: float
    coordinate_share: float  # of the station's largest standard deviation
    sd_m: float
    chi_square_share: float

    @property
    def agree(self) -> bool:
        return all(found <= most for found, most in zip(self, TOLERANCE, strict=True))


# A hundredth of a standard deviation; the smallest in these networks is about 1 mm. Coordinates are held to
# their own, because DynAdjust's and SNAP's partials leave out the horizon's turn, which bends a weak chain.
TOLERANCE = Differences(coordinate_m=np.inf, coordinate_share=0.01, sd_m=1e-5, chi_square_share=1e-4)
NORTH_EAST_UP = ("sd_north", "sd_east", "sd_up")


def differences(ours: Answer, theirs: Answer) -> Differences:
    if missing := ours.stations.keys() - theirs.stations.keys():
        raise RunError(f"the answer lacks {len(missing):,} stations, such as {min(missing)}")
    if ours.redundancy != theirs.redundancy:
        raise RunError(f"the redundancy is {theirs.redundancy:,}, and plumbnet's is {ours.redundancy:,}")
    apart_m = np.abs([np.subtract(theirs.stations[name], row) for name, row in ours.stations.items()])
    moved_m = apart_m[:, :3].max(axis=1)
    largest_sd_m = np.array(list(ours.stations.values()))[:, 3:].max(axis=1)
    found = (moved_m, moved_m / largest_sd_m, apart_m[:, 3:], abs(theirs.chi_square / ours.chi_square - 1))
    return Differences(*(float(np.max(each)) for each in found))


def plumbnet_answer(path: Path, sds: tuple[str, ...] = NORTH_EAST_UP, as_angles: bool = False) -> Answer:
    """From its JSON. With `as_angles`, chi-square is summed as DynAdjust does it."""
    document = json.loads(path.read_bytes())
    stations = {
        name: [station[key] for key in ("x", "y", "z", *sds)]
        for name, station in document["stations"].items()
        if station["sd_up"]
    }
    summary = document["summary"]
    chi_square = chi_square_of_angles(document["observations"]) if as_angles else summary["chi_square"]
    return Answer(stations, chi_square, summary["redundancy"])


def chi_square_of_angles(observations: dict[str, Any]) -> float:
    """A station's directions count as the angles between neighbours, taken as uncorrelated."""
    residual, sigma, at = (np.array(observations[key]) for key in ("residual", "sigma", "from"))
    is_direction = np.array(observations["kind"]) == "direction"
    rows = np.flatnonzero(is_direction)
    same_set = at[rows[1:]] == at[rows[:-1]]
    left, right = rows[:-1][same_set], rows[1:][same_set]
    of_angles = (residual[right] - residual[left]) ** 2 / (sigma[right] ** 2 + sigma[left] ** 2)
    return float(of_angles.sum() + ((residual / sigma)[~is_direction] ** 2).sum())
