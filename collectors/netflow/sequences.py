"""Counting what is missing from exporters' sequence numbers."""

from collections.abc import Iterator

import numpy as np

from collectors.netflow.columns import Ints, Mask, group_rows
from collectors.netflow.messages import Origin, Sets

ORIGINS_KEPT = 65_536
# A larger jump is a restart, not a loss.
LARGEST_GAP = 2**24
LARGEST_REORDERING = 2**12


class Sequences:
    def __init__(self) -> None:
        # The next number due, and how many of the latest gap are still missing.
        self.expected: dict[Origin, tuple[int, int]] = {}

    def gaps(
        self, messages: Sets, sound: Mask, message_of_set: Ints, sizes: Ints
    ) -> Iterator[tuple[str, int, str, int]]:
        """Sender, receipt time, what is missing and how many. `sizes` counts each data set's records."""
        records = np.zeros(len(messages), np.int64)
        np.add.at(records, message_of_set, sizes)
        records[message_of_set[sizes < 0]] = -1
        counted = np.flatnonzero(sound & (messages["version"] != 1))
        origin, _ = group_rows(*(messages[name][counted] for name in Origin._fields))
        order = np.argsort(origin, kind="stable")
        rows = counted[order]
        advance, sequence = np.where(messages["version"] == 9, 1, records)[rows], messages["sequence"][rows]
        # Datagrams that follow one another without a gap are taken as one.
        leads = np.ones(len(rows), bool)
        leads[1:] = (np.diff(origin[order]) != 0) | (np.diff(sequence) % 2**32 != advance[:-1]) | (advance[1:] < 0)
        starts = np.flatnonzero(leads)
        firsts = messages.listed(rows[starts], *Origin._fields, "received", "sequence")
        for (number, *rest, received, first), total in zip(
            firsts, np.add.reduceat(advance, starts).tolist(), strict=True
        ):
            source = Origin(messages.senders[number], *rest)
            if missed := self._missed(source, first, total):
                yield source.sender, received, f"missing {'datagrams' if source.version == 9 else 'records'}", missed

    def _missed(self, origin: Origin, sequence: int, advance: int) -> int:
        """How many went missing before this datagram; negative when it turns out to be one of them.

        `advance` is how far it moves the sequence, or negative where a template is missing to count its records by.
        """
        if advance < 0:
            self.expected.pop(origin, None)
            return 0
        due, missing = self.expected.get(origin, (sequence, 0))
        ahead = (sequence - due) % 2**32
        if missing and ahead >= 2**32 - LARGEST_REORDERING:
            found = min(missing, advance)
            self.expected[origin] = due, missing - found
            return -found
        gap = ahead if ahead <= LARGEST_GAP else 0
        if len(self.expected) >= ORIGINS_KEPT:
            self.expected.clear()
        self.expected[origin] = (sequence + advance) % 2**32, gap or missing
        return gap
