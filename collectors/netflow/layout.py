"""Viewing a template's records as NumPy columns."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from collectors.netflow import elements, kernel
from collectors.netflow.columns import Addresses, Counts, Ints, constant, join
from collectors.netflow.messages import Malformed
from collectors.netflow.templates import UNUSED, VARIABLE, Template

_USUAL = [
    *(elements.SOURCE_V4, elements.DESTINATION_V4, elements.SOURCE_V6, elements.DESTINATION_V6),
    *(elements.OCTETS, elements.PACKETS_IN_ORDER[0], elements.END_UPTIME, elements.END_SECONDS, elements.END_MS),
]


class Field(NamedTuple):
    offset: int
    width: int


class Layout:
    def __init__(self, template: Template) -> None:
        self.template = template
        self.options = template.options
        self.size = 0  # of a record without its variable-length fields
        # The lengths of the fixed stretches before, between and after the variable-length fields.
        self._stretches = [0]
        self.fields: dict[int, Field] = {}
        for element, length in template.fields:
            if length == VARIABLE:
                self._stretches.append(0)
                continue
            # Of a repeated element the first counts: later ones describe what is tunnelled inside.
            if element != UNUSED and element not in self.fields and _is_readable(element, length):
                self.fields[element] = Field(self.size, length)
            self._stretches[-1] += length
            self.size += length
        self.variable = len(self._stretches) > 1
        self.has_v4 = self.has(elements.SOURCE_V4, elements.DESTINATION_V4)
        self.has_v6 = self.has(elements.SOURCE_V6, elements.DESTINATION_V6)
        self.holds_flows = not self.options and (self.has_v4 or self.has_v6)
        self.reports_totals = self.holds_flows and (
            any(map(elements.is_running_total, self.fields)) or self.has(elements.CONNECTION, elements.INITIATOR_OCTETS)
        )

    def has(self, *wanted: int) -> bool:
        return all(map(self.fields.__contains__, wanted))

    def first(self, wanted: Iterable[int]) -> int | None:
        return next((element for element in wanted if element in self.fields), None)

    def fixed_part(self, body: bytes) -> tuple[bytes, int]:
        """A set's records with no padding and no variable-length fields, and how many there are."""
        if not self.variable:
            count = len(body) // self.size
            return body[: count * self.size], count
        parts, position, count = [], 0, 0
        *leading, last = self._stretches
        try:
            while len(body) - position >= self.size + len(leading):
                for stretch in leading:
                    parts.append(body[position : position + stretch])
                    length = body[position + stretch]
                    position += stretch + 1
                    if length == 255:
                        length = 2 + (body[position] << 8 | body[position + 1])
                    position += length
                parts.append(body[position : position + last])
                position += last
                count += 1
        except IndexError:
            raise Malformed from None
        if position > len(body):
            raise Malformed
        return b"".join(parts), count

    def view(self, records: bytes) -> "Columns":
        return Columns(self, Runs(records, constant(0, 1), constant(len(records) // max(self.size, 1), 1)))


class Runs(NamedTuple):
    """Where records lie in a buffer: each run's offset, and how many it has."""

    buffer: bytes | memoryview
    starts: Ints
    sizes: Ints


class Columns:
    """The fields that nearly every flow needs are read in one pass, and others when they are asked for."""

    def __init__(self, layout: Layout, runs: Runs) -> None:
        self.layout = layout
        self._runs = runs
        self._count = int(runs.sizes.sum())
        self._ready = self._read([element for element in _USUAL if layout.has(element)])

    def __len__(self) -> int:
        return self._count

    def counts(self, element: int) -> Counts:
        column = self._column(element)
        # Staff can name any element as the one that holds the bytes, even an address.
        return (column if column.ndim == 1 else column[:, -1]).astype(np.uint64, copy=False)

    def ints(self, element: int, most: int = 2**62) -> Ints:
        counts = self.counts(element)
        return (counts if 256 ** self.layout.fields[element].width <= most else np.minimum(counts, most)).view(np.int64)

    def addresses(self, element: int) -> Addresses:
        return self._column(element)

    def _column(self, element: int) -> NDArray[Any]:
        """The caller's own, to keep or to change."""
        return (self._ready if element in self._ready else self._read([element])).pop(element)

    def _read(self, wanted: list[int]) -> dict[int, NDArray[Any]]:
        columns: dict[int, NDArray[Any]] = {}
        words: list[tuple[int, int, NDArray[Any]]] = []
        for element in wanted:
            offset, width = self.layout.fields[element]
            if width == 16:
                both = columns[element] = np.empty((self._count, 2), np.uint64)
                words += (offset, 8, both[:, 0]), (offset + 8, 8, both[:, 1])
            else:
                columns[element] = np.empty(self._count, np.uint32 if element in elements.ADDRESS_SIZES else np.uint64)
                words.append((offset, width, columns[element]))
        if kernel.compiled:
            kernel.compiled.gather(*self._runs, self.layout.size, tuple((*word, word[2].itemsize) for word in words))
            return columns
        for offset, width, column in words:
            field = self._records[:, offset : offset + width]
            if width not in (1, 2, 4, 8):
                field = np.pad(field, ((0, 0), (8 - width, 0)))
            column[:] = field.view(f">u{field.shape[1]}")[:, 0]
        return columns

    @cached_property
    def _records(self) -> NDArray[np.uint8]:
        buffer, starts, sizes = self._runs
        joined = join(buffer, starts, sizes * self.layout.size)
        return np.frombuffer(joined, np.uint8).reshape(self._count, self.layout.size)


def _is_readable(element: int, length: int) -> bool:
    return length == elements.ADDRESS_SIZES[element] if element in elements.ADDRESS_SIZES else 0 < length <= 8


@lru_cache(maxsize=4096)
def layout_of(template: Template) -> Layout:
    """Equal templates share a layout, so that the sets of many routers are decoded together."""
    return Layout(template)
