"""Loading usage records."""

from collections import Counter
from datetime import datetime
from itertools import islice

from django.db import models

from billing.core import clock
from billing.core.networks import network_text, parse_network
from billing.core.progress import progress_bar
from billing.subscribers.models import Source
from billing.tables.sheets import Sheet
from billing.tables.table import Load, Table, loose_field, reader_for
from billing.usage.models import UsageRecord
from billing.usage.store import NewUsage, store_usage

ROWS_AT_ONCE = 10_000
LONGEST_DAYS = 400
YEARS = range(1970, 2200)


class BadCell(ValueError):
    def __init__(self, column: str, cause: str) -> None:
        super().__init__(cause)
        self.column = column


class UsageTable(Table):
    def load(self, sheet: Sheet, load: Load) -> Counter[str]:
        fields = self.fields_of(
            UsageRecord,
            reference=loose_field("reference", models.CharField(max_length=200)),
            seconds=loose_field("seconds", models.PositiveIntegerField(null=True, blank=True)),
        )
        reader, rows = reader_for(sheet, fields, load), sheet.rows(load.problems)
        counts: Counter[str] = Counter()
        with progress_bar(self.name, None, " rows") as bar:
            while chunk := list(islice(rows, ROWS_AT_ONCE)):
                records = []
                for row, values in reader.read(chunk):
                    try:
                        if values:
                            ids = {name: values[name] and values[name].pk for name in ("network_class", "nas")}
                            records.append(usage_record(**values | ids))
                    except BadCell as error:
                        load.problems.add(sheet.path, str(error), row.number, error.column)
                added = 0 if load.problems.lines else store_usage(records)
                counts += Counter({"added": added, "seen before": len(records) - added})
                bar.update(len(chunk))
        return counts


def usage_record(
    reference: str,
    source: str,
    identifier: str,
    start: datetime,
    end: datetime,
    bytes_in: int,
    bytes_out: int,
    network_class: int | None = None,
    nas: int | None = None,
    seconds: int | None = None,
) -> NewUsage:
    """One row of the table, with ids for the names. Raises BadCell where its cells do not fit together."""
    if start.year not in YEARS:
        raise BadCell("start", f"The year must lie from {YEARS[0]} to {YEARS[-1]}")
    first, last = clock.seconds(start), clock.seconds(end)
    if last < first:
        raise BadCell("end", "The end comes before the start")
    if last - first > LONGEST_DAYS * clock.DAY:
        raise BadCell("end", f"A record can last {LONGEST_DAYS} days at most")
    if source == Source.NETFLOW:
        try:
            identifier = network_text(parse_network(identifier))
        except ValueError as error:
            raise BadCell("identifier", str(error)) from None
    lasted = last - first if seconds is None else seconds
    return NewUsage(first, last, source, identifier, bytes_in, bytes_out, lasted, network_class, nas, None, reference)
