"""The one place where the kinds' partials become a sparse design matrix."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from plumbnet.models.geometry import Batch, Geometry
from plumbnet.models.kinds.contract import Kind, Rows
from plumbnet.models.parameters import Family, Layout, State
from plumbnet.models.units import Floats, Ints, Mask


class Chunk(NamedTuple):
    """Observations of one kind, few enough that their working arrays stay in the cache."""

    kind: Kind
    rows: Ints
    batch: Batch


def computed_values(chunks: Sequence[Chunk], state: State, count: int) -> Floats:
    """What each observation would read at `state`; NaN for rows outside the chunks."""
    values = np.full(count, np.nan)
    geometry = Geometry(state, values_only=True)
    with np.errstate(all="ignore"):
        for kind, rows, batch in chunks:
            values[rows] = kind.model(geometry, batch).value
    return values


class Design:
    """Linearises the observations by the parameters marked `unknown`, always on the same pattern.

    A row may name one column twice, as an angle does its own station; such entries add up.
    """

    def __init__(self, chunks: Sequence[Chunk], layout: Layout, unknown: Mask) -> None:
        self._chunks, self._layout = chunks, layout
        self.parameters = np.flatnonzero(unknown)
        self._column_of = np.full(layout.size, -1, np.int32)
        self._column_of[self.parameters] = np.arange(len(self.parameters))
        self._families = {family for family in Family if unknown[layout.span(family)].any()}
        self._count = sum(len(chunk.rows) for chunk in chunks)
        self._slots: list[list[Ints]] = []

    def linearise(self, state: State) -> tuple[Floats, sparse.csr_array]:
        """The computed values, and their partials by the unknowns."""
        geometry = Geometry(state, by_deflection=bool(self._families & {Family.XI, Family.ETA}))
        values = np.empty(self._count)
        with np.errstate(all="ignore"):  # the caller names a row that is not finite
            evaluated: Iterable[Rows] = (self._evaluate(chunk, geometry) for chunk in self._chunks)
            if not self._slots:
                evaluated = list(evaluated)
                self._lay_out(evaluated)
            # The last slot takes the partials by held parameters.
            data = np.empty(len(self._columns) + 1)
            for chunk, rows, slots in zip(self._chunks, evaluated, self._slots, strict=True):
                values[chunk.rows] = rows.value
                for term, slot in zip(rows.terms, slots, strict=True):
                    data[slot] = term.partial
        shape = (self._count, len(self.parameters))
        # Copied, because scipy sorts a matrix's indices in place for many operations.
        return values, sparse.csr_array((data[:-1], self._columns.copy(), self._starts.copy()), shape=shape)

    def _evaluate(self, chunk: Chunk, geometry: Geometry) -> Rows:
        value, terms = chunk.kind.model(geometry, chunk.batch)
        return Rows(value, [term for term in terms if term.family in self._families])

    def _lay_out(self, evaluated: Sequence[Rows]) -> None:
        """Give every partial its slot in the matrix's data."""
        lengths = np.zeros(self._count + 1, np.int32)
        columns_by_chunk: list[list[Ints]] = []
        for chunk, (_, terms) in zip(self._chunks, evaluated, strict=True):
            columns: list[Ints] = [
                self._column_of[self._layout.span(term.family)].take(term.which) for term in terms
            ]
            lengths[chunk.rows + 1] = sum(column >= 0 for column in columns)
            columns_by_chunk.append(columns)
        self._starts = np.cumsum(lengths, dtype=np.int32)
        spare = self._starts[-1]
        every_column = np.empty(spare + 1, np.int32)
        for chunk, columns in zip(self._chunks, columns_by_chunk, strict=True):
            cursor = self._starts[chunk.rows]
            for number, column in enumerate(columns):
                columns[number] = np.where(column >= 0, cursor, spare)
                every_column[columns[number]] = column
                cursor += column >= 0
        self._slots, self._columns = columns_by_chunk, every_column[:-1]
