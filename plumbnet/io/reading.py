"""From files of any format to one network."""

import os

from plumbnet.errors import Problems
from plumbnet.io.merging import merge
from plumbnet.io.part import Part, ReadOptions
from plumbnet.io.text import decode, read_bytes, wide_encoding
from plumbnet.models.network import Network


def read_network(
    *paths: str | os.PathLike[str],
    ellipsoid: str | None = None,
    crs: str | None = None,
    angles: str | None = None,
) -> Network:
    """Read files of any mix of formats, recognised from their content, as one network."""
    options, problems = ReadOptions(ellipsoid, crs, angles), Problems()
    network, _ = merge([_read_part(os.fspath(path), options) for path in paths], options, problems)
    problems.raise_any()
    return network


def _read_part(file: str, options: ReadOptions) -> Part:
    data = read_bytes(file)
    if data[:4096].decode(wide_encoding(data) or "utf-8", "ignore").lstrip("\ufeff \t\r\n").startswith("<"):
        from plumbnet.io.xml_formats import read_xml

        return read_xml(data, file, options)
    text = decode(data, file)
    if not text.startswith(("name,", "kind,")):
        from plumbnet.io.dna import looks_like_dna, read_dna

        if looks_like_dna(text):
            return read_dna(text, file, options)
    from plumbnet.io.csv_plain import read_plain_csv

    return read_plain_csv(text, file, options)
