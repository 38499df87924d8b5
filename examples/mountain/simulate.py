"""A simulated mountain network. Run this to write stations.csv and observations.csv beside it.

It is plain vector geometry and uses nothing of plumbnet, so the tests take it as their truth. The
places are invented. The geoid swells under each summit, and the plumb lines lean with its slope.
"""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj

SEED = 7
ARCSECOND = np.radians(1 / 3600)
EARTH_RADIUS_M = 6_371_000.0
GEOD = pyproj.Geod(ellps="GRS80")
TO_GEOCENTRIC = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80")

# Kilometres east and north of the first station, and the height in metres.
PLACES = {
    "Church": (0.0, 0.0, 930),
    "Bridge": (5.2, 0.9, 1010),
    "Mill": (10.1, -0.4, 1120),
    "Dam": (15.3, 0.8, 1340),
    "Pass": (20.2, 0.1, 1880),
    "Crag": (1.1, 4.9, 2310),
    "Horn": (6.3, 5.8, 3120),
    "Saddle": (10.9, 4.3, 2460),
    "Peak": (15.0, 6.1, 3390),
    "Tower": (19.6, 4.7, 2840),
    "Hut": (0.6, -4.6, 1950),
    "Ridge": (5.7, -5.5, 2680),
    "Lake": (10.8, -4.4, 2070),
    "Dome": (14.6, -5.9, 3050),
    "Cairn": (19.4, -4.3, 2520),
}
VALLEY = ("Church", "Bridge", "Mill", "Dam", "Pass")
ASTRONOMIC = ("Church", "Pass", "Horn", "Dome")
LONGEST_SIGHT_M = 7800.0
ANGULAR = ("direction", "azimuth", "zenith", "astro_latitude", "astro_longitude")


@dataclass(frozen=True)
class Mark:
    """A station's true place. Angles are degrees, but xi and eta are arcseconds."""

    lat: float
    lon: float
    h: float
    xi: float
    eta: float
    geoid: float

    @property
    def astronomic_deg(self):
        return self.lat + self.xi / 3600, self.lon + self.eta / 3600 / np.cos(np.radians(self.lat))

    @property
    def plumb_axes(self):
        """Rows: astronomic north, east and up, in geocentric axes."""
        lat, lon = np.radians(self.astronomic_deg)
        up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        east = np.array([-np.sin(lon), np.cos(lon), 0.0])
        return np.array([np.cross(up, east), east, up])

    def above(self, height_m=0.0):
        """The geocentric point so far up the plumb line."""
        return np.array(TO_GEOCENTRIC.transform(self.lon, self.lat, self.h)) + height_m * self.plumb_axes[2]


def true_marks(lat_deg=46.5, lon_deg=10.0):
    """The stations by name, with the first at the place given."""
    summits = np.array([place for place in PLACES.values() if place[2] > 3000]) * [1000, 1000, 1]
    marks = {}
    for name, (east_km, north_km, height_m) in PLACES.items():
        plan_m = 1000 * np.array([east_km, north_km])
        from_summits_m, width_m = plan_m - summits[:, :2], 4500.0
        swell_m = 1.3 * np.exp(-(from_summits_m**2).sum(axis=1) / (2 * width_m**2))
        eta, xi = swell_m @ from_summits_m / width_m**2 / ARCSECOND  # minus the geoid's slope
        lon, lat, _ = GEOD.fwd(lon_deg, lat_deg, np.degrees(np.arctan2(*plan_m)), np.hypot(*plan_m))
        marks[name] = Mark(round(lat, 8), round(lon, 8), height_m, xi, eta, round(48 + swell_m.sum(), 3))
    return marks


def sight(start, end, from_height_m=0.0, to_height_m=0.0, refraction=0.0):
    """What a faultless instrument reads, in degrees and metres."""
    north, east, up = start.plumb_axes @ (end.above(to_height_m) - start.above(from_height_m))
    level_m = np.hypot(north, east)
    return {
        "azimuth": np.degrees(np.arctan2(east, north)) % 360,
        "zenith": np.degrees(np.arctan2(level_m, up) - refraction * level_m / (2 * EARTH_RADIUS_M)),
        "distance": np.hypot(level_m, up),
        "horizontal_distance": level_m,
    }


def observe(marks, seed=SEED, noise=1.0, refraction=lambda name: 0.13):
    """Rows of observations.csv. `noise` scales the errors; `refraction` gives k at each instrument."""
    random, rows = np.random.default_rng(seed), []

    def add(kind, at, to, value, sigma, heights_m=("", "")):
        value += noise * random.normal() * (sigma / 3600 if kind in ANGULAR else sigma)
        row = {"kind": kind, "from": at, "to": to, "value": value, "sigma": sigma}
        rows.append(row | {"from_height": heights_m[0], "to_height": heights_m[1]})

    for at, start in marks.items():
        circle_zero_deg, tripod_m = random.uniform(0, 360), round(random.uniform(1.3, 1.7), 3)
        for to, end in marks.items():
            if to == at or GEOD.inv(start.lon, start.lat, end.lon, end.lat)[2] > LONGEST_SIGHT_M:
                continue
            heights_m = (tripod_m, round(random.uniform(1.3, 2.5), 3))
            true = sight(start, end, *heights_m, refraction(at))
            add("direction", at, to, (true["azimuth"] - circle_zero_deg) % 360, 0.7, heights_m)
            add("zenith", at, to, true["zenith"], 1.5, heights_m)
            if at < to:  # each line is measured once, to 2 mm + 1 ppm
                sigma_m = round(0.002 + 1e-6 * true["distance"], 4)
                add("distance", at, to, true["distance"], sigma_m, heights_m)
    for at in ASTRONOMIC:
        add("astro_latitude", at, "", marks[at].astronomic_deg[0], 0.3)
        add("astro_longitude", at, "", marks[at].astronomic_deg[1], 0.4)
    for at, to in (("Church", "Crag"), ("Pass", "Tower")):
        add("azimuth", at, to, sight(marks[at], marks[to])["azimuth"], 0.5)
    for at, to in zip(VALLEY, VALLEY[1:], strict=False):
        rise_m = (marks[to].h - marks[to].geoid) - (marks[at].h - marks[at].geoid)
        add("height_difference", at, to, rise_m, 0.003)
    return rows


def station_rows(marks):
    """Rows of stations.csv: the first is held, and the others are as read from a map, to about 10 m."""
    rows = []
    for name, mark in marks.items():
        row = {"name": name, "lat": round(mark.lat, 4), "lon": round(mark.lon, 4), "h": round(mark.h + 4, -1)}
        if not rows:
            row |= {"lat": mark.lat, "lon": mark.lon, "h": mark.h}
        rows.append(row | {"fix": "" if rows else "neu", "geoid": mark.geoid})
    return rows


def write_table(path, rows):
    with open(path, "w", newline="", encoding="utf-8") as file:
        file.write("# Simulated by simulate.py, on GRS80. The places are invented.\n")
        writer = csv.DictWriter(file, dict.fromkeys(key for row in rows for key in row), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def write_example(folder):
    marks = true_marks()
    rows = observe(marks)
    for row in rows:
        row["value"] = f"{row['value']:.{7 if row['kind'] in ANGULAR else 4}f}"
    write_table(folder / "stations.csv", station_rows(marks))
    write_table(folder / "observations.csv", rows)


if __name__ == "__main__":
    write_example(Path(__file__).parent)
