"""Simulated links for `plumbnet h0`. Run it to write the CSV files beside it.

It is plain vector geometry and uses nothing of plumbnet, so the tests take it as their truth. A level
surface, larger than Krasovsky's ellipsoid by h0 + K, is moved bodily to the geocentre. The geoid waves
about that surface by N, and the plumb lines lean with the waves.
"""

import csv
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

SEMI_MAJOR_M, FLATTENING = 6378245.0, 1 / 298.3
E_SQUARED = FLATTENING * (2 - FLATTENING)
RADIUS_M = 6.38e6
ARCSECONDS = 3600.0
SIGMAS = {
    "astro_latitude": 0.5,
    "astro_longitude": 0.5,
    "gravimetric_xi": 0.5,
    "gravimetric_eta": 0.5,
    "gravimetric_n": 1.0,
    "levelled_height": 0.1,
    "azimuth": 0.7,
    "direction": 0.7,
    "distance": 0.075,
}
IN_DEGREES = ("astro_latitude", "astro_longitude", "azimuth", "direction")


def axes(lat, lon):
    """Rows: north, east, up."""
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0.0])
    return np.array([np.cross(up, east), east, up])


def cartesian(lat, lon, height_m):
    up = axes(lat, lon)[2]
    foot = SEMI_MAJOR_M / np.sqrt(1 - E_SQUARED * up[2] ** 2) * up * [1, 1, 1 - E_SQUARED]
    return foot + height_m * up


def geodetic(point):
    """Degrees and metres on the reference ellipsoid."""
    lat, lon, height_m = np.arcsin(point[2] / np.linalg.norm(point)), np.arctan2(point[1], point[0]), 0.0
    for _ in range(12):
        north_m, _, up_m = axes(lat, lon) @ (point - cartesian(lat, lon, height_m))
        lat, height_m = lat + north_m / RADIUS_M, height_m + up_m
    return np.degrees(lat), np.degrees(lon), height_m


def waves_m(lat, lon):
    """The gravimetric part N."""
    return 14 * np.sin(6 * lat + 1) * np.cos(5 * lon) + 2.5 * np.sin(37 * lat + 23 * lon)


@dataclass
class World:
    """Stations and what is observed of them, in the units of the CSV files."""

    h0_m: float = -108.0
    geocentre_m: tuple = (-24.0, 141.0, 81.0)
    shape: tuple = (0.0, 0.0)  # m1, m2
    places: dict = field(default_factory=dict)  # on the level surface
    points: dict = field(default_factory=dict)
    plumb: dict = field(default_factory=dict)
    own: dict = field(default_factory=dict)  # each station's own values, by kind
    observed: dict = field(default_factory=dict)  # (kind, from, to): value
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(1967))

    def level_surface(self, lat, lon):
        shape_m = SEMI_MAJOR_M * (self.shape[0] * np.sin(lat) ** 2 + self.shape[1] / 2 * np.sin(2 * lat) ** 2)
        return self.geocentre_m + cartesian(lat, lon, self.h0_m + shape_m)

    def add_station(self, name, lat, lon):
        step = 1e-4
        nudges = [((lat + a, lon + b), (lat - a, lon - b)) for a, b in ((step, 0), (0, step))]
        tangents = [self.level_surface(*ahead) - self.level_surface(*behind) for ahead, behind in nudges]
        normal = np.cross(tangents[1], tangents[0])
        normal /= np.linalg.norm(normal)
        xi, eta = (
            (waves_m(*behind) - waves_m(*ahead)) / np.linalg.norm(tangent)
            for (ahead, behind), tangent in zip(nudges, tangents, strict=True)
        )
        height_m = self.random.uniform(100, 900)
        self.places[name] = lat, lon
        self.points[name] = self.level_surface(lat, lon) + (waves_m(lat, lon) + height_m) * normal
        self.plumb[name] = np.arcsin(normal[2]) + xi, np.arctan2(normal[1], normal[0]) + eta / np.cos(lat)
        self.own[name] = {
            "levelled_height": height_m,
            "gravimetric_n": waves_m(lat, lon),
            "gravimetric_xi": np.degrees(xi) * ARCSECONDS,
            "gravimetric_eta": np.degrees(eta) * ARCSECONDS,
        }

    def add_astronomic(self, name, lat_deg=None, lon_deg=None):
        if name not in self.points:
            self.add_station(name, np.radians(lat_deg), np.radians(lon_deg))
        self.own[name]["astro_latitude"], self.own[name]["astro_longitude"] = np.degrees(self.plumb[name])

    def azimuth_deg(self, at, to):
        north, east, _ = axes(*self.plumb[at]) @ (self.points[to] - self.points[at])
        return np.degrees(np.arctan2(east, north)) % 360

    def add_link(self, start, end, azimuth_deg, triangles, side_m=30_000.0):
        """A chain of uneven triangles from an astronomic station, with a base and an azimuth there."""
        names = [f"{start}{end}0", start, *(f"{start}{end}{n}" for n in range(1, triangles)), end]
        lat, lon = self.places[start]
        for number, name in enumerate(names):
            if name not in self.points:
                even = complex(number - 1, (number + 1) % 2 * 3**0.5) / 2
                uneven = even + complex(*self.random.uniform(-0.1, 0.1, 2))
                offset = uneven * side_m / RADIUS_M * np.exp(1j * np.radians(azimuth_deg))
                self.add_station(name, lat + offset.real, lon + offset.imag / np.cos(lat + offset.real))
        self.add_astronomic(end)
        base_m = np.linalg.norm(self.points[start] - self.points[names[0]])
        self.observed["distance", start, names[0]] = base_m
        for at, to in ((start, names[0]), (end, names[-2])):
            self.observed["azimuth", at, to] = self.azimuth_deg(at, to)
        for number, at in enumerate(names):
            zero_deg = 100 * self.own[at]["levelled_height"]  # anything, so long as the station keeps it
            for to in names[max(number - 2, 0) : number + 3]:
                if to != at:
                    self.observed["direction", at, to] = (self.azimuth_deg(at, to) - zero_deg) % 360

    def tables(self, origin=None, noise=None):
        """Rows of the station table and of the observation table. `noise` is a random generator."""

        def measured(kind, value):
            error = noise.normal(0, SIGMAS[kind]) if noise else 0.0
            return float(value + error / (ARCSECONDS if kind in IN_DEGREES else 1))

        stations = []
        for name, own in self.own.items():
            row = {"name": name, "lat": None, "lon": None, "h": None, "fix": None}
            if name == origin:
                row |= dict(zip(("lat", "lon", "h"), geodetic(self.points[name]), strict=True), fix="neu")
            for kind in list(SIGMAS)[:6]:
                row[kind] = measured(kind, own[kind]) if kind in own else None
                row[f"sigma_{kind}"] = SIGMAS[kind] if kind in own else None
            stations.append(row)
        observations = [
            {"kind": kind, "from": at, "to": to, "value": measured(kind, value), "sigma": SIGMAS[kind]}
            for (kind, at, to), value in self.observed.items()
        ]
        return stations, observations


def four_links(triangles=30, **truth):
    """A to B northwards, A to C and B to D eastwards, and E to F far from the rest."""
    world = World(**truth)
    world.add_astronomic("A", 49.8, 24.0)
    world.add_astronomic("E", 41.0, 66.0)
    for start, end, azimuth_deg in (("A", "B", 0), ("A", "C", 95), ("B", "D", 80), ("E", "F", 130)):
        world.add_link(start, end, azimuth_deg, triangles)
    return world


def write_csv(path, rows):
    with open(path, "w", newline="") as stream:
        stream.write("# Simulated by simulate.py, on Krasovsky's ellipsoid\n")
        writer = csv.DictWriter(stream, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        for row in rows:
            in_degrees = {"lat", "lon", *IN_DEGREES, *["value"] * (row.get("kind") in IN_DEGREES)}
            digits = {key: 9 if key in in_degrees else 3 for key in row if isinstance(row[key], float)}
            writer.writerow(row | {key: round(row[key], count) for key, count in digits.items()})


if __name__ == "__main__":
    folder, noise = Path(__file__).parent, np.random.default_rng(1)
    stations, observations = four_links().tables("A", noise)
    write_csv(folder / "stations.csv", stations)
    write_csv(folder / "observations.csv", observations)
    island = World()
    island.add_astronomic("Island", 71.0, 140.0)
    write_csv(folder / "island.csv", island.tables(noise=noise)[0])
    print("The island lies at {:.8f}, {:.8f}, {:.2f} m".format(*geodetic(island.points["Island"])))
