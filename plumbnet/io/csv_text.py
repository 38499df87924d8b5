"""Delimited text into a table: find the header and the separator, then split the rows."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import islice

from plumbnet.errors import InputError, Problems
from plumbnet.io.csv_header import TEXT_COLUMNS, Header, recognise
from plumbnet.io.csv_table import Row, Table, TableBuilder, Top
from plumbnet.io.csv_units import uses_decimal_comma
from plumbnet.io.limits import MAX_CELL_CHARACTERS, MAX_COLUMNS, MAX_LINES_ABOVE_HEADER

# Below this, importing polars takes longer than reading the file without it.
COLUMNAR_FROM_BYTES = 1_000_000
BLOCK_BYTES = 2**24

_SEPARATORS = ",;\t|"
_SAMPLE_ROWS = 300
_HEADER_SEARCH_BYTES = 2**20


def find_top(data: bytes, file: str) -> tuple[Top, str, int] | None:
    """A table's top, its separator and the offset of its first row; None if no line is a header."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL_CHARACTERS))
    above: list[str] = []
    stream = io.BytesIO(data[:_HEADER_SEARCH_BYTES])
    for raw in islice(stream, MAX_LINES_ABOVE_HEADER + 1):
        text = raw.decode(errors="ignore").rstrip("\n")
        if found := _header_in(text):
            header, separator = found
            preamble = [(line, _cells(each, separator)) for line, each in enumerate(above, start=1)]
            start = stream.tell()
            sample = [
                _cells(each.decode(errors="ignore"), separator) for each in islice(stream, _SAMPLE_ROWS)
            ]
            return (
                Top(file, header, len(above) + 1, preamble, _decimal_comma(header, sample)),
                separator,
                start,
            )
        above.append(text)
    return None


def read_table(data: bytes, top: Top, separator: str, start: int, problems: Problems) -> Table:
    """Split UTF-8 text into columns. Large files go through polars, wherever their rows are regular."""
    builder = TableBuilder(top, problems)
    line = top.header_line + 1
    if len(data) >= COLUMNAR_FROM_BYTES:
        from plumbnet.io.csv_columnar import BlockReader

        reader = BlockReader(top, separator)
        while start < len(data):
            end = data.find(b"\n", start + BLOCK_BYTES) + 1 or len(data)
            block = data[start:end]
            if piece := reader.read(block, line):
                builder.pieces.append(piece)
                line += len(piece.line)
            elif b'"' in block:
                break  # a quoted cell may run on into the next block
            else:
                builder.add_rows(_rows(io.BytesIO(block), line, separator, top))
                line += block.count(b"\n")
            start = end
        reader.finish()
    rest = io.BytesIO(data)
    rest.seek(start)
    builder.add_rows(_rows(rest, line, separator, top))
    return builder.finish()


def _header_in(text: str) -> tuple[Header, str] | None:
    if text.lstrip().startswith("# "):
        return None
    found = []
    for separator in _SEPARATORS:
        if separator in text and (header := recognise(_cells(text, separator)[: MAX_COLUMNS + 1])):
            found.append((header, separator))
    return max(found, key=lambda pair: sum(map(bool, pair[0].names)), default=None)


def _cells(text: str, separator: str) -> list[str]:
    return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])


def _decimal_comma(header: Header, sample: list[list[str]]) -> bool:
    numeric = [bool(name) and name not in TEXT_COLUMNS for name in header.names]
    return uses_decimal_comma(
        cell.strip() for cells in sample for cell, wanted in zip(cells, numeric, strict=False) if wanted
    )


def _rows(lines: Iterable[bytes], first_line: int, separator: str, top: Top) -> Iterator[Row]:
    reader = csv.reader(map(bytes.decode, lines), delimiter=separator, skipinitialspace=True)
    separators_of_a_row = min(len(top.header.headings) - 1, 3)
    line = first_line
    try:
        for cells in reader:
            next_line = first_line + reader.line_num
            if next_line > line + 1:
                # A note may have several lines, but a stray quote must not swallow observations.
                inner = [text for cell in cells for text in cell.split("\n")[1:]]
                if any(text.count(separator) >= separators_of_a_row for text in inner):
                    raise InputError(
                        "a quote opens here and runs over other rows", top.file, line, "close it"
                    )
            yield line, cells
            line = next_line
    except csv.Error:
        cause = f"a cell is over the limit of {MAX_CELL_CHARACTERS:,} characters"
        raise InputError(cause, top.file, line, "look for a quote that is never closed") from None
