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
_ROUNDING = 1e-14

# Counters in `Echelon.counts`.
_PIVOTS, _STEPS = 0, 1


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
    pool = 2 * _MOST_STEPS + 4 * unknowns
    by_pivot = [np.zeros(unknowns + 2, np.int64) for _ in range(4)]
    echelon = Echelon(
        np.zeros(2, np.int64),
        by_pivot[0],
        by_pivot[1],
        np.full(unknowns, -1),
        by_pivot[2],
        np.empty(pool, np.int32),
        np.empty(pool),
        by_pivot[3],
        np.empty(pool, np.int32),
        np.empty(pool),
    )
    spaces = [
        Accumulator(np.zeros(unknowns), np.zeros(unknowns, bool), np.empty(unknowns, np.int32), np.zeros(1, int))
        for _ in range(2)
    ]
    sizes, rows, values = _search(
        3000 * np.count_nonzero(~necessary), arrays_of(design), figure, necessary, tolerance, echelon, *spaces
    )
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
        if _add(row, column, -multiple * echelon.entry_values[entry]) and echelon.pivot_of_column[column] >= 0:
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
def _queue_triangles(figure: Figure, target: int, queue: Ints, queued: Ints, beside: Ints) -> int:
    """Queue the target's own stations, then those that earlier rows join to both ends of its line."""
    size = 0
    for station in figure.ends[target]:
        if queued[station] != target:
            queued[station], queue[size] = target, station
            size += 1
    for end in range(min(size, 2)):
        for position in range(figure.starts[queue[end] + 1] - 1, figure.starts[queue[end]] - 1, -1):
            if figure.rows[position] >= target:
                continue
            for corner in range(3):
                station = figure.ends[figure.rows[position], corner]
                if end == 0:
                    beside[station] = target
                elif beside[station] == target and queued[station] != target:
                    queued[station], queue[size] = target, station
                    size += 1
    return size


@Kernel
def _search(
    design: Arrays,
    figure: Figure,
    necessary: Mask,
    tolerance: float,
    echelon: Echelon,
    goal: Accumulator,
    row: Accumulator,
) -> tuple[Ints, Ints, Floats]:
    """The size of each row's condition (0 for none), and all their rows and coefficients."""
    count, stations = len(necessary), len(figure.starts) - 1
    sizes, is_minor = np.zeros(count, np.int64), np.zeros(count, np.bool_)
    found_rows, found_values, found = np.empty(count, np.int32), np.empty(count), 0
    queue, queued, inside = np.empty(stations, np.int64), np.full(stations, -1), np.full(stations, -1)
    beside, multiples = np.full(stations, -1), np.zeros(len(echelon.source))
    waiting = [np.int64(0) for _ in range(0)]
    allowance = 100 * _MOST_STEPS + 1000 * count
    for target in range(count):
        if necessary[target]:
            continue
        for pivot in range(echelon.counts[_PIVOTS]):
            echelon.pivot_of_column[echelon.column[pivot]] = -1
        echelon.counts[:] = 0
        _load(goal, design, target)
        limit = _MOST_STEPS if allowance > 0 else _FEW_STEPS
        head, tail = 0, _queue_triangles(figure, target, queue, queued, beside)
        closed = _largest(goal)[1] == 0.0
        while not closed and head < tail and echelon.counts[_STEPS] < limit:
            station = queue[head]
            inside[station] = target
            head += 1
            # A long figure has long levers, so less of the row may be left over.
            negligible = tolerance / (1 + head / 10) + _ROUNDING * echelon.counts[_STEPS] ** 0.5
            first, end = figure.starts[station], figure.starts[station + 1]
            # Rows of the target's own kind go first, since they make the classical conditions.
            for turn in range(2 * (end - first)):
                source = figure.rows[end - 1 - turn % (end - first)]
                if source >= target or (figure.kinds[source] == figure.kinds[target]) != (turn < end - first):
                    continue
                within = True
                for corner in range(3):
                    other = figure.ends[source, corner]
                    within &= inside[other] == target
                    if queued[other] != target:
                        queued[other], queue[tail] = target, other
                        tail += 1
                if not within or (head > _SMALL_FIGURE and is_minor[source]):
                    continue
                _load(row, design, source)
                if _extend(echelon, row, source, max(negligible, 1e-6), waiting):
                    newest = echelon.counts[_PIVOTS] - 1
                    multiples[newest] = _eliminate(goal, echelon, newest, waiting)
                    waiting.clear()
                    closed = multiples[newest] != 0.0 and _largest(goal)[1] <= negligible
                if closed or echelon.counts[_STEPS] >= limit:
                    break
        if not closed:
            allowance -= echelon.counts[_STEPS]
            continue
        is_minor[target] = head <= _SMALL_FIGURE // 3
        pivots = echelon.counts[_PIVOTS]
        if found + pivots >= len(found_rows):
            found_rows = np.concatenate((found_rows, np.empty(len(found_rows) + pivots, np.int32)))
            found_values = np.concatenate((found_values, np.empty(len(found_values) + pivots)))
        start = found
        found_rows[found], found_values[found] = target, 1.0
        found += 1
        # Back from multiples of pivots to multiples of the rows that they came from.
        for pivot in range(pivots - 1, -1, -1):
            if abs(multiples[pivot]) > 10 * _ROUNDING:
                found_rows[found], found_values[found] = echelon.source[pivot], -multiples[pivot]
                found += 1
                for entry in range(echelon.multiple_starts[pivot], echelon.multiple_starts[pivot + 1]):
                    multiples[echelon.multiple_pivots[entry]] -= multiples[pivot] * echelon.multiple_values[entry]
        sizes[target] = found - start
    return sizes, found_rows[:found].copy(), found_values[:found].copy()
