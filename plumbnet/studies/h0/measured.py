"""The angles, bases and station values of a link, drawn from a network's observations."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from plumbnet.models.kinds import KINDS
from plumbnet.models.network import NO_STATION, Network

# Lengths that still lie above the ellipsoid; one already reduced to it has lost h0.
BASE_KINDS = ("distance", "sea_level_arc", "horizontal_distance")


class Element(NamedTuple):
    """One quantity, as a linear combination of observations. With no `shares` it is taken as exact."""

    kind: str
    value: float
    at: int
    to: int = NO_STATION
    backsight: int = NO_STATION
    heights_m: tuple[float, float, float] = (0.0, 0.0, 0.0)  # above those three marks
    shares: Mapping[int, float] = {}  # its partial by each row of the observations


class Measured:
    """Looks elements up by station. Repeated measurements give their weighted mean."""

    def __init__(self, network: Network) -> None:
        self.network = network
        table = network.observations
        self._sigma, self._set = table.sigma.tolist(), table.set.codes.tolist()
        self._found: dict[tuple[str, int, int], list[Element]] = defaultdict(list)
        self.neighbours: dict[int, set[int]] = defaultdict(set)
        self._angles: dict[tuple[int, int, int], Element | None] = {}
        columns = (table.value, table.at, table.to, table.backsight)
        heights = zip(table.from_height_m, table.to_height_m, table.backsight_height_m, strict=True)
        for row, (kind, value, at, to, backsight, heights_m) in enumerate(
            zip(table.kind.tolist(), *(column.tolist() for column in columns), heights, strict=True)
        ):
            if KINDS[kind].angular:  # an instrument's height runs along its own axis, and turns nothing
                heights_m = (0.0, *heights_m[1:])
            self._found[kind, at, to].append(Element(kind, value, at, to, backsight, heights_m, {row: 1.0}))
            for target in {to, backsight} - {NO_STATION}:
                self.neighbours[at].add(target)
                self.neighbours[target].add(at)

    def _every(self, kind: str, at: int, to: int = NO_STATION) -> list[Element]:
        return self._found.get((kind, at, to), [])

    def at_station(self, kind: str, at: int) -> Element | None:
        return self._mean(self._every(kind, at))

    def lacking(self, at: int, *kinds: str) -> list[str]:
        return [kind for kind in kinds if not self._every(kind, at)]

    def base(self, start: int, end: int) -> Element | None:
        for kind in BASE_KINDS:
            backward = self._every(kind, end, start)
            if kind != "horizontal_distance":  # that one lies in its own instrument's horizon
                backward = [
                    each._replace(at=start, to=end, heights_m=(each.heights_m[1], each.heights_m[0], 0.0))
                    for each in backward
                ]
            if found := self._every(kind, start, end) + backward:
                return self._mean(found)
        return None

    def angle(self, at: int, backsight: int, to: int) -> Element | None:
        """Clockwise from `backsight` to `to`: from angles, and from each set that holds both directions."""
        if (at, backsight, to) not in self._angles:
            self._angles[at, backsight, to] = self._mean(list(self._each_angle(at, backsight, to)))
        return self._angles[at, backsight, to]

    def _each_angle(self, at: int, backsight: int, to: int) -> Iterator[Element]:
        behind = self._by_set(at, backsight)
        for code, ahead in self._by_set(at, to).items():
            if back := behind.get(code):
                heights_m = (0.0, ahead.heights_m[1], back.heights_m[1])
                yield _sum(Element("angle", 0.0, at, to, backsight, heights_m), (1, ahead), (-1, back))
        yield from (each for each in self._every("angle", at, to) if each.backsight == backsight)
        for each in self._every("angle", at, backsight):
            if each.backsight == to:
                heights_m = (0.0, each.heights_m[2], each.heights_m[1])
                yield _sum(Element("angle", 0.0, at, to, backsight, heights_m), (-1, each))

    def _by_set(self, at: int, to: int) -> dict[int, Element]:
        sets = defaultdict(list)
        for direction in self._every("direction", at, to):
            sets[self._set[min(direction.shares)]].append(direction)
        return {code: mean for code, directions in sets.items() if (mean := self._mean(directions))}

    def azimuth(self, at: int, to: int) -> Element | None:
        """Observed along this line, or along another and turned onto it."""
        found = list(self._every("azimuth", at, to))
        for other in sorted(self.neighbours[at] - {to}):
            observed = self._mean(self._every("azimuth", at, other))
            if observed and (turn := self.angle(at, other, to)):
                line = Element("azimuth", 0.0, at, to, heights_m=(0.0, turn.heights_m[1], 0.0))
                found.append(_sum(line, (1, observed), (1, turn)))
        return self._mean(found)

    def variance(self, element: Element) -> float:
        """For weighting and screening only: it leaves correlations out."""
        return sum((share * self._sigma[row]) ** 2 for row, share in element.shares.items())

    def _mean(self, elements: Sequence[Element]) -> Element | None:
        """Of those measured between the same points as the first; the rest stay unused."""
        if len(elements) < 2:
            return elements[0] if elements else None
        first = elements[0]
        alike = [each for each in elements if (each.at, each.heights_m) == (first.at, first.heights_m)]
        if KINDS[first.kind].angular:
            turns = (round((each.value - first.value) / math.tau) for each in alike)
            alike = [
                each._replace(value=each.value - math.tau * turn)
                for each, turn in zip(alike, turns, strict=True)
            ]
        weights = [1 / self.variance(each) for each in alike]
        total = sum(weights)
        return _sum(first, *((weight / total, each) for weight, each in zip(weights, alike, strict=True)))


def _sum(like: Element, *parts: tuple[float, Element]) -> Element:
    shares: dict[int, float] = defaultdict(float)
    for factor, part in parts:
        for row, share in part.shares.items():
            shares[row] += factor * share
    return like._replace(value=sum(factor * part.value for factor, part in parts), shares=dict(shares))
