"""The two CSV tables in their plainest spelling."""

import csv

import numpy as np

from plumbnet.io.merging import chosen_ellipsoid
from plumbnet.io.part import Part, ReadOptions
from plumbnet.models.frames import Flat
from plumbnet.models.kinds import KINDS
from plumbnet.models.network import Labels, Observations, Stations
from plumbnet.models.units import ARCSECOND_RAD, DEGREE_RAD, Floats


def read_plain_csv(text: str, file: str, options: ReadOptions) -> Part:
    rows = list(csv.DictReader(text.splitlines()))
    where = {"file": Labels.same(file, len(rows)), "line": np.arange(len(rows), dtype=np.int32) + 2}

    def numbers(*names: str) -> Floats:
        return np.array([[float(row.get(name) or "nan") for row in rows] for name in names]).T

    if "name" in rows[0]:
        curved = "lat" in rows[0]
        stations = Stations.of(
            [row["name"] for row in rows],
            coordinates=numbers("lat", "lon", "h") * [DEGREE_RAD, DEGREE_RAD, 1]
            if curved
            else numbers("north", "east", "height"),
            held=np.array([[letter in row.get("fix", "") for letter in "neu"] for row in rows]),
            deflection_rad=numbers("xi", "eta") * ARCSECOND_RAD,
            geoid_m=numbers("geoid")[:, 0],
            **where,
        )
        none = Observations.of(Labels.of([]), np.zeros(0, np.int32), np.zeros(0), np.zeros(0))
        frame = chosen_ellipsoid(options.ellipsoid, options.crs) if curved else Flat()
        return Part(stations, np.ones(len(rows), bool), none, frame)
    names = Labels.of([""] + [row.get(end) or "" for end in ("from", "to", "backsight") for row in rows])
    at, to, backsight = names.codes[1:].reshape(3, -1) - 1
    angular = np.array([KINDS[row["kind"]].angular for row in rows])
    value, sigma, from_m, to_m = numbers("value", "sigma", "from_height", "to_height").T
    observations = Observations.of(
        Labels.of([row["kind"] for row in rows]),
        at,
        value * np.where(angular, DEGREE_RAD, 1),
        sigma * np.where(angular, ARCSECOND_RAD, 1),
        to=to,
        backsight=backsight,
        from_height_m=np.nan_to_num(from_m),
        to_height_m=np.nan_to_num(to_m),
        set=Labels.of([row.get("set", "") for row in rows]),
        **where,
    )
    return Part(Stations.of(names.texts[1:]), np.zeros(len(names.texts) - 1, bool), observations)
