"""Finding links: chains of observed triangles from a base at one astronomic station to another."""

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

from plumbnet.errors import SingularError, list_text
from plumbnet.studies.h0.measured import Element, Measured

# What each degree equation needs at the link's end. Its start needs all of them.
END_NEEDS = {
    "latitude": ("astro_latitude", "gravimetric_xi"),
    "longitude": ("astro_longitude", "gravimetric_eta"),
}
ASTRONOMY = (*END_NEEDS["latitude"], *END_NEEDS["longitude"])
# The sine rule is worthless in a triangle with an angle this near to nothing or to a straight line.
_SLIMMEST_SINE = 0.01


class Triangle(NamedTuple):
    """The side `behind`-`pivot` is known, and `pivot`-`ahead` follows from it."""

    behind: int
    pivot: int
    ahead: int

    def angles(self, measured: Measured) -> list[Element | None]:
        """At the three stations in turn, all in the same sense."""
        behind, pivot, ahead = self
        corners = ((behind, ahead, pivot), (pivot, behind, ahead), (ahead, pivot, behind))
        return [measured.angle(*corner) for corner in corners]


class Route(NamedTuple):
    start: int
    base_end: int
    triangles: list[Triangle]

    @property
    def end(self) -> int:
        return self.triangles[-1].ahead

    @property
    def stations(self) -> list[int]:
        return [self.start, self.base_end, *(triangle.ahead for triangle in self.triangles)]


def route_between(measured: Measured, start: int, end: int) -> Route:
    """The strongest chain of triangles. Raises SingularError, saying why, where there is none."""
    names = measured.network.stations.names
    base_ends, why_not = _base_ends(measured, start)
    if base_ends:
        for route in _routes(measured, start, base_ends, lambda station: station == end):
            return route
        why_not = "no chain of triangles, each with its three angles observed, leads there from the base"
    raise SingularError(f"link {names[start]} to {names[end]} gives no degree equation: {why_not}")


def every_route(measured: Measured) -> tuple[list[Route], list[str]]:
    """A link between each two neighbouring astronomic stations, and why stations cannot start one."""
    stations = measured.network.stations
    ends = {
        row
        for row in range(len(stations))
        if any(not measured.lacking(row, *needs) for needs in END_NEEDS.values())
    }
    found: dict[frozenset[int], Route] = {}
    reasons = {}
    for start in range(len(stations)):
        if len(measured.lacking(start, "astro_latitude", "astro_longitude")) == 2:
            continue
        base_ends, why_not = _base_ends(measured, start)
        for route in _routes(measured, start, base_ends, (ends - {start, *base_ends}).__contains__):
            found.setdefault(frozenset((start, route.end)), route)
        if measured.neighbours[start]:
            reasons[start] = why_not or (
                f"no chain of triangles, each with its three angles observed, leads from "
                f"{stations.names[start]} to another station with astronomy and gravimetric deflections"
            )
    linked = set().union(*found)
    return list(found.values()), [reason for station, reason in reasons.items() if station not in linked]


def _base_ends(measured: Measured, start: int) -> tuple[list[int], str]:
    """The far ends of the bases that a link can start from; if there are none, the reason."""
    names = measured.network.stations.names
    if lacking := measured.lacking(start, *ASTRONOMY):
        return [], f"{names[start]} has no {list_text(lacking)}"
    why_not = f"{names[start]} has no base: a distance or sea_level_arc to a neighbour"
    usable = []
    for other in sorted(measured.neighbours[start]):
        if not (base := measured.base(start, other)):
            continue
        needs = ("gravimetric_n",) if base.kind == "sea_level_arc" else ("gravimetric_n", "levelled_height")
        gaps = [f"{kind} at {names[end]}" for end in (start, other) for kind in measured.lacking(end, *needs)]
        line = f"the base {names[start]} to {names[other]}"
        if gaps:
            why_not = f"{line} cannot be reduced without {list_text(gaps)}"
        elif not measured.azimuth(start, other):
            why_not = f"{line} has no azimuth at {names[start]}, observed or turned from another line"
        else:
            usable.append(other)
    return usable, "" if usable else why_not


def _routes(
    measured: Measured, start: int, base_ends: list[int], is_end: Callable[[int], bool]
) -> Iterator[Route]:
    """Dijkstra's search over sides, which stops at each end. A side is (older station, newer station)."""
    ticket = count()
    queue: list[tuple[float, int, tuple[int, int], Triangle | None]] = [
        (0.0, next(ticket), (other, start), None) for other in base_ends
    ]
    came_by: dict[frozenset[int], Triangle | None] = {}
    reached = set()
    while queue:
        cost, _, (older, newer), triangle = heapq.heappop(queue)
        if frozenset((older, newer)) in came_by:
            continue
        came_by[frozenset((older, newer))] = triangle
        if triangle and is_end(newer):
            route = _traced(start, triangle, came_by)
            if newer not in reached and len(set(route.stations)) == len(route.stations):
                reached.add(newer)
                yield route
            continue
        for ahead in sorted(measured.neighbours[older] & measured.neighbours[newer]):
            # Other things equal, the traverse zigzags, as Dultsev's does.
            for step, detour in ((Triangle(older, newer, ahead), 0.0), (Triangle(newer, older, ahead), 0.5)):
                if (weakness := _weakness(measured, step)) is not None:
                    heapq.heappush(queue, (cost + weakness + detour, next(ticket), step[1:], step))


def _weakness(measured: Measured, triangle: Triangle) -> float | None:
    """What the triangle adds to the variances of azimuth and of log length, in those of an angle."""
    sines = [abs(math.sin(angle.value)) if angle else 0.0 for angle in triangle.angles(measured)]
    if min(sines) < _SLIMMEST_SINE:
        return None
    return 1 + (1 / sines[0] ** 2 - 1) + (1 / sines[2] ** 2 - 1)


def _traced(start: int, last: Triangle, came_by: dict[frozenset[int], Triangle | None]) -> Route:
    triangles = [last]
    while earlier := came_by[frozenset(triangles[-1][:2])]:
        triangles.append(earlier)
    (base_end,) = set(triangles[-1][:2]) - {start}
    return Route(start, base_end, triangles[::-1])
