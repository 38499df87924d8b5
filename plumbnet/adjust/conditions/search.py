"""Finding, for each surplus observation, the smallest figure of earlier ones that determines it.

The figure grows outward from the observation's own stations: first their triangles, then ring
by ring. Its rows are brought to echelon form as they come, and the observation's row is reduced
along with them until nothing is left. Each condition holds one observation that no earlier
condition has, so they are independent.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse

from plumbnet.adjust.compiled import Kernel, helper
from plumbnet.adjust.products import Arrays, arrays_of
from plumbnet.models.units import Floats, Ints, Mask

_MOST_STEPS = 2_000_000  # of one search
_FEW_STEPS = 20_000  # of one search, once those that failed have spent their allowance
_SMALL_FIGURE = 30  # stations; a larger one leaves out the rows that small figures already determine
_LARGEST_COEFFICIENT = 30  # for each station of the figure
_ROUNDING = 1e-14
# Conditions with large coefficients are nearly combinations of one another. So each search is tried
# with these floors on its pivots, until no coefficient is more than modest.
_PIVOT_FLOORS = (0.03, 0.3, 0.15, 0.07)
_MODEST_COEFFICIENT = 4.0

# Counters in `Echelon.counts`.
_PIVOTS, _STEPS, _LIMIT, _SEARCH = range(4)


class Echelon(NamedTuple):
    """Pivot p came from row `source[p]`, less multiples of earlier pivots; it is zero in their columns."""

    counts: Ints
    source: Ints
    column: Ints
    pivot_of_column: Ints
    entry_starts: Ints  # the pivot's own entry comes first
    entry_columns: Ints
    entry_values: Floats
    multiple_starts: Ints
    multiple_pivots: Ints
    multiple_values: Floats


class Accumulator(NamedTuple):
    """A sparse row in dense storage; `columns[:size[0]]` lists where it may be non-zero."""

    values: Floats
    listed: Mask
    columns: Ints
    size: Ints


class Figure(NamedTuple):
    """Observations in sequence, and the rows at each station, earliest first."""

    ends: Ints
    kinds: Ints
    starts: Ints
    rows: Ints


class Workspace(NamedTuple):
    echelon: Echelon
    goal: Accumulator  # what is left of the target's row
    row: Accumulator
    queue: Ints
    queued: Ints  # this and the next two: the search that last marked each station
    inside: Ints
    beside: Ints
    multiples: Floats  # of each pivot, taken off the goal
    is_minor: Mask  # rows that a very small figure determines


def _workspace(count: int, unknowns: int, stations: int) -> Workspace:
    def whole(size: int, fill: int = 0) -> Ints:
        return np.full(size, fill, np.int64)

    def pool() -> tuple[Ints, Ints, Floats]:
        size = 2 * _MOST_STEPS + 4 * unknowns
        return whole(unknowns + 2), np.empty(size, np.int32), np.empty(size)

    def accumulator() -> Accumulator:
        return Accumulator(
            np.zeros(unknowns), np.zeros(unknowns, bool), np.empty(unknowns, np.int32), whole(1)
        )

    echelon = Echelon(whole(4), whole(unknowns), whole(unknowns), whole(unknowns, -1), *pool(), *pool())
    marks = (whole(stations), whole(stations), whole(stations), whole(stations))
    return Workspace(echelon, accumulator(), accumulator(), *marks, np.zeros(unknowns), np.zeros(count, bool))


def local_conditions(
    design: sparse.csr_array, ends: Ints, kinds: Ints, necessary: Mask, tolerance: float
) -> tuple[sparse.csr_array, Ints]:
    """Conditions B with B A = 0 to `tolerance`, and the row that closes each, where its coefficient is 1.

    All arguments are in sequence, and the design matrix has rows of about unit length.
    """
    count, unknowns = design.shape
    marks = (np.ones(ends.size, bool), (ends.ravel(), np.repeat(np.arange(count), 3)))
    incidence = sparse.csr_array(marks, shape=(ends.max() + 1, count))
    figure = Figure(ends, kinds, incidence.indptr.astype(np.int64), incidence.indices.astype(np.int32))
    work, steps = _workspace(count, unknowns, incidence.shape[0]), 1000 * np.count_nonzero(~necessary)
    sizes, rows, values = _search(steps, arrays_of(design), figure, work, necessary, tolerance)
    closing = np.flatnonzero(sizes)
    starts = np.concatenate([[0], np.cumsum(sizes[closing])])
    return sparse.csr_array((values, rows, starts), shape=(len(closing), count)), closing


@helper
def _add(row: Accumulator, column: int, value: float) -> bool:
    """Whether the column is new to the row."""
    row.values[column] += value
    if row.listed[column]:
        return False
    row.listed[column] = True
    row.columns[row.size[0]] = column
    row.size[0] += 1
    return True


@helper
def _load(row: Accumulator, design: Arrays, source: int) -> None:
    for i in range(row.size[0]):
        row.values[row.columns[i]] = 0.0
        row.listed[row.columns[i]] = False
    row.size[0] = 0
    starts, columns, values = design
    for entry in range(starts[source], starts[source + 1]):
        _add(row, columns[entry], values[entry])


@helper
def _largest(row: Accumulator) -> tuple[int, float]:
    column, size = 0, 0.0
    for i in range(row.size[0]):
        if abs(row.values[row.columns[i]]) > size:
            column, size = row.columns[i], abs(row.values[row.columns[i]])
    return column, size


@helper
def _eliminate(row: Accumulator, echelon: Echelon, pivot: int, waiting: list[int]) -> float:
    """Take off the multiple of a pivot that clears its column; later pivots it brings in join `waiting`."""
    first, end = echelon.entry_starts[pivot], echelon.entry_starts[pivot + 1]
    left = row.values[echelon.column[pivot]]
    row.values[echelon.column[pivot]] = 0.0
    if abs(left) <= _ROUNDING:
        return 0.0
    multiple = left / echelon.entry_values[first]
    for entry in range(first + 1, end):
        column = echelon.entry_columns[entry]
        if (
            _add(row, column, -multiple * echelon.entry_values[entry])
            and echelon.pivot_of_column[column] >= 0
        ):
            heapq.heappush(waiting, echelon.pivot_of_column[column])
    echelon.counts[_STEPS] += end - first
    return multiple


@helper
def _extend(echelon: Echelon, row: Accumulator, source: int, weakest: float, waiting: list[int]) -> bool:
    """Reduce the row by every pivot, and keep it as a new one unless less than `weakest` is left."""
    new = echelon.counts[_PIVOTS]
    for i in range(row.size[0]):
        if echelon.pivot_of_column[row.columns[i]] >= 0:
            heapq.heappush(waiting, echelon.pivot_of_column[row.columns[i]])
    used = echelon.multiple_starts[new]
    while len(waiting):
        pivot = heapq.heappop(waiting)
        multiple = _eliminate(row, echelon, pivot, waiting)
        if multiple != 0.0:
            echelon.multiple_pivots[used], echelon.multiple_values[used] = pivot, multiple
            used += 1
    echelon.counts[_STEPS] += row.size[0] + 1
    column, size = _largest(row)
    if size <= weakest:
        return False
    entry = echelon.entry_starts[new]
    echelon.entry_columns[entry], echelon.entry_values[entry] = column, row.values[column]
    for i in range(row.size[0]):
        other = row.columns[i]
        if other != column and abs(row.values[other]) > _ROUNDING:
            entry += 1
            echelon.entry_columns[entry], echelon.entry_values[entry] = other, row.values[other]
    echelon.entry_starts[new + 1], echelon.multiple_starts[new + 1] = entry + 1, used
    echelon.source[new], echelon.column[new], echelon.pivot_of_column[column] = source, column, new
    echelon.counts[_PIVOTS] += 1
    return True


@helper
def _queue_triangles(figure: Figure, work: Workspace, target: int) -> int:
    """Queue the target's own stations, then those that earlier rows join to both ends of its line."""
    queue, queued, beside, search = work.queue, work.queued, work.beside, work.echelon.counts[_SEARCH]
    size = 0
    for station in figure.ends[target]:
        if queued[station] != search:
            queued[station], queue[size] = search, station
            size += 1
    for end in range(min(size, 2)):
        for position in range(figure.starts[queue[end] + 1] - 1, figure.starts[queue[end]] - 1, -1):
            if figure.rows[position] >= target:
                continue
            for corner in range(3):
                station = figure.ends[figure.rows[position], corner]
                if end == 0:
                    beside[station] = search
                elif beside[station] == search and queued[station] != search:
                    queued[station], queue[size] = search, station
                    size += 1
    return size


@helper
def _grow(
    design: Arrays, figure: Figure, work: Workspace, target: int, tolerance: float, weakest: float
) -> int:
    """Grow the figure until it determines the target. Gives its number of stations, or 0 if it never does."""
    echelon, goal, row, queue, queued, inside, _, multiples, is_minor = work
    for pivot in range(echelon.counts[_PIVOTS]):
        echelon.pivot_of_column[echelon.column[pivot]] = -1
    echelon.counts[_PIVOTS] = echelon.counts[_STEPS] = 0
    echelon.counts[_SEARCH] += 1
    search, waiting = echelon.counts[_SEARCH], [np.int64(0)]
    waiting.clear()  # numba takes the list's type from that first item
    _load(goal, design, target)
    if _largest(goal)[1] == 0.0:
        return 1
    head, tail = 0, _queue_triangles(figure, work, target)
    while head < tail:
        station = queue[head]
        inside[station] = search
        head += 1
        negligible = _negligible(tolerance, head)
        first, end = figure.starts[station], figure.starts[station + 1]
        # Rows of the target's own kind go first, since they make the classical conditions.
        for turn in range(2 * (end - first)):
            source = figure.rows[first + turn % (end - first)]
            if source >= target or (figure.kinds[source] == figure.kinds[target]) != (turn < end - first):
                continue
            within = True
            for corner in range(3):
                other = figure.ends[source, corner]
                within &= inside[other] == search
                if queued[other] != search:
                    queued[other], queue[tail] = search, other
                    tail += 1
            if not within or (head > _SMALL_FIGURE and is_minor[source]):
                continue
            _load(row, design, source)
            if _extend(echelon, row, source, max(negligible, weakest), waiting):
                newest = echelon.counts[_PIVOTS] - 1
                multiples[newest] = _eliminate(goal, echelon, newest, waiting)
                waiting.clear()
                if multiples[newest] != 0.0 and _largest(goal)[1] <= negligible:
                    return head
            if echelon.counts[_STEPS] >= echelon.counts[_LIMIT]:
                return 0
    return 0


@helper
def _negligible(tolerance: float, stations: int) -> float:
    """A long figure has long levers, so it may leave less out; but it gathers more rounding."""
    return max(tolerance / (1 + stations / 10), 1e-12 * stations)


@helper
def _coefficients(design: Arrays, work: Workspace, target: int, tolerance: float, stations: int) -> float:
    """Turn multiples of pivots into multiples of their source rows. Gives the largest, or infinity.

    Weak pivots can make a row seem determined when it is not; huge coefficients give that away.
    """
    echelon, multiples, (starts, columns, values) = work.echelon, work.multiples, design
    largest = 0.0
    _load(work.goal, design, target)
    for pivot in range(echelon.counts[_PIVOTS] - 1, -1, -1):
        largest = max(largest, abs(multiples[pivot]))
        if largest > _LARGEST_COEFFICIENT * stations:
            return np.inf
        if abs(multiples[pivot]) <= 10 * _ROUNDING:
            multiples[pivot] = 0.0
            continue
        for entry in range(echelon.multiple_starts[pivot], echelon.multiple_starts[pivot + 1]):
            multiples[echelon.multiple_pivots[entry]] -= multiples[pivot] * echelon.multiple_values[entry]
        for entry in range(starts[echelon.source[pivot]], starts[echelon.source[pivot] + 1]):
            _add(work.goal, columns[entry], -multiples[pivot] * values[entry])
    return largest if stations and _largest(work.goal)[1] <= 2 * _negligible(tolerance, stations) else np.inf


@helper
def _best_figure(
    design: Arrays, figure: Figure, work: Workspace, target: int, tolerance: float, most_steps: int
) -> int:
    """Leave the target's condition in `work.multiples`. Gives its number of stations, or 0 for none."""
    work.echelon.counts[_LIMIT] = _FEW_STEPS
    best_floor, least = 1e-4, np.inf
    for floor in _PIVOT_FLOORS:
        stations = _grow(design, figure, work, target, tolerance, floor)
        largest = _coefficients(design, work, target, tolerance, stations)
        if largest <= _MODEST_COEFFICIENT:
            return stations
        if largest < least:
            best_floor, least = floor, largest
    work.echelon.counts[_LIMIT] = most_steps
    stations = _grow(design, figure, work, target, tolerance, best_floor)
    return stations if _coefficients(design, work, target, tolerance, stations) < np.inf else 0


@Kernel
def _search(
    design: Arrays, figure: Figure, work: Workspace, necessary: Mask, tolerance: float
) -> tuple[Ints, Ints, Floats]:
    """The size of each row's condition (0 for none), and all their rows and coefficients."""
    count, counts = len(necessary), work.echelon.counts
    sizes, found = np.zeros(count, np.int64), 0
    found_rows, found_values = np.empty(count, np.int32), np.empty(count)
    allowance = 100 * _MOST_STEPS + 1000 * count
    for target in np.flatnonzero(~necessary):
        most_steps = _MOST_STEPS if allowance > 0 else _FEW_STEPS
        stations = _best_figure(design, figure, work, target, tolerance, most_steps)
        if not stations:
            allowance -= counts[_STEPS]
            continue
        work.is_minor[target] = stations <= _SMALL_FIGURE // 3
        if found + counts[_PIVOTS] >= len(found_rows):
            more = len(found_rows) + counts[_PIVOTS]
            found_rows = np.concatenate((found_rows, np.empty(more, np.int32)))
            found_values = np.concatenate((found_values, np.empty(more)))
        start = found
        found_rows[found], found_values[found] = target, 1.0
        found += 1
        for pivot in range(counts[_PIVOTS]):
            if work.multiples[pivot] != 0.0:
                found_rows[found], found_values[found] = work.echelon.source[pivot], -work.multiples[pivot]
                found += 1
        sizes[target] = found - start
    return sizes, found_rows[:found].copy(), found_values[:found].copy()
