"""What waits at each stage between a router and an invoice, and since when."""

from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db.models import Count, Max, Min, Sum
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext

from aggregator.models import Segment, Spool
from billing.core.clock import moment, next_month
from billing.core.lists import rough_count
from billing.core.models import Job
from billing.core.quantities import grouped, size_text
from billing.core.zone import local_clock
from billing.invoicing.survey import earliest_usage, first_open_month
from billing.usage.codes import Code
from billing.usage.models import OpenSum, UsageRecord
from collectors.netflow.spool import read_blocks, segments
from collectors.snmp.models import PolledPort
from ounce import config


class Stage(NamedTuple):
    name: str
    backlog: str
    # When the oldest of what waits began to wait, and how long is too long.
    since: datetime | None
    url: str
    patience: timedelta = timedelta(minutes=15)

    @property
    def late(self) -> bool:
        return bool(self.since and timezone.now() - self.since > self.patience)


def stages() -> list[Stage]:
    """RADIUS has no stage of its own, since a report is a usage record before it is answered."""
    return [stage for stage in (_spool(), _open_sums(), _polls(), _rating(), _jobs(), _closing()) if stage]


def _spool() -> Stage | None:
    """On this host."""
    if not (files := segments(config.current().folder("spool"))):
        return None
    summed = dict(Segment.objects.values_list("name", "position"))
    unread, since = 0, None
    for file in files:
        with suppress(FileNotFoundError):  # the aggregator has just removed it
            position = summed.get(file.name, 0)
            if (size := file.stat().st_size - position) > 0:
                unread += size
                if not since and (block := next(read_blocks(file, position), None)) and block.written:
                    since = moment(block.written // 1000)
    return Stage(
        gettext("Flows in the spool"), size_text(unread), since, reverse("admin:aggregator_segment_changelist")
    )


def _open_sums() -> Stage | None:
    if not (saved := Spool.objects.aggregate(last=Max("saved_at"))["last"]):
        return None
    size = OpenSum.objects.aggregate(size=Sum("size", default=0))["size"]
    return Stage(gettext("Traffic in open sums"), size_text(size), saved if size else None, reverse("ledger"))


def _polls() -> Stage | None:
    if not (last := PolledPort.objects.aggregate(last=Max("polled_at"))["last"]):
        return None
    failing = PolledPort.objects.filter(polled_at__gt=last - timedelta(hours=1)).exclude(error="")
    found = failing.aggregate(count=Count("id"), since=Min("at"))
    url = reverse("admin:snmp_polledport_changelist", query={"poll": "failed"} if found["count"] else {})
    patience = timedelta(seconds=max(3 * config.current().snmp_seconds, 900))
    return Stage(gettext("Ports not read"), grouped(found["count"]), found["since"] or last, url, patience)


def _rating() -> Stage:
    waiting = UsageRecord.objects.filter(status=Code.STATUS_NEW)
    since = waiting.order_by("start").values_list("stored_at", flat=True).first()
    url = reverse("admin:usage_usagerecord_changelist", query={"status__code__exact": Code.STATUS_NEW.value})
    return Stage(gettext("Records waiting for rating"), grouped(rough_count(waiting)), since, url)


def _jobs() -> Stage:
    found = Job.objects.filter(ended_at=None).aggregate(count=Count("id"), since=Min("started_at"))
    url = reverse("admin:core_job_changelist")
    return Stage(gettext("Background jobs"), grouped(found["count"]), found["since"], url, timedelta(hours=1))


def _closing() -> Stage:
    today = timezone.localdate()
    due = first_open_month() or earliest_usage() or today
    count = max(0, 12 * (today.year - due.year) + today.month - due.month)
    since = moment(local_clock().midnight(next_month(due))) if count else None
    return Stage(gettext("Months to close"), grouped(count), since, reverse("close_month"), timedelta(days=10))
