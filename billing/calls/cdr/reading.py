"""Reading a CDR file of either format for people."""

import csv
import gzip
import io
import json
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO, cast

from billing.calls.cdr.ber import Damaged
from billing.calls.cdr.fields import STORED
from billing.calls.cdr.layout import Reader
from billing.calls.cdr.records import decode_ber, printable

# A title, and shown values.
Section = tuple[str, dict[str, Any]]

_FIRST_COLUMN = "recordType"
_LONGEST_CELL = 16 * 2**20


def read_file(file: io.BufferedReader) -> Iterator[Section]:
    """The header, if the format has one, and each record. Archives often keep these files gzipped."""
    source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
    try:
        is_csv = source.peek(64).removeprefix(b"\xef\xbb\xbf").lstrip(b'"').startswith(_FIRST_COLUMN.encode())
        yield from (_csv_sections if is_csv else _ber_sections)(cast(BinaryIO, source))
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise Damaged("its gzip wrapping is damaged") from None


def _ber_sections(file: BinaryIO) -> Iterator[Section]:
    reader = Reader(file)
    yield "Header", reader.header
    for number, record in enumerate(reader.records(), 1):
        try:
            name, values = decode_ber(record)
        except ValueError as error:
            raise Damaged(f"in record {number}, {error}") from None
        yield f"Record {number}: {name}", values


def _csv_sections(file: BinaryIO) -> Iterator[Section]:
    csv.field_size_limit(_LONGEST_CELL)
    rows = csv.reader(io.TextIOWrapper(file, "utf-8-sig", newline=""), strict=True)
    try:
        columns = next(rows)
        if columns[0] != _FIRST_COLUMN:
            raise Damaged("its columns are not separated by commas")
        for number, row in enumerate(filter(any, rows), 1):
            if len(row) != len(columns):
                raise Damaged(f"record {number} has {len(row)} cells for {len(columns)} columns")
            values = {name: _value(name, cell) for name, cell in zip(columns, row, strict=True) if cell}
            yield f"Record {number}: {printable(row[0])}", values
    except csv.Error as error:
        raise Damaged(f"line {rows.line_num}: {error}") from None
    except UnicodeDecodeError:
        raise Damaged("it is not UTF-8") from None


def _value(name: str, cell: str) -> Any:
    if name in STORED and STORED[name].constructed and cell[0] in "[{":
        with suppress(ValueError, RecursionError):
            return json.loads(cell)
    return cell
