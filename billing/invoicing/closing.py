"""Closing a month. Only its last transaction makes anything final, so a killed run can simply be repeated."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.contrib.auth.models import User
from django.db import connection, transaction
from django.db.models import Count, Q, Sum
from django.dispatch import Signal
from django.forms import model_to_dict
from django.utils import timezone

from billing.core.bulk import ensure_partitions
from billing.core.clock import moment, next_month
from billing.core.errors import Refusal
from billing.core.locks import lock_until_commit, session_lock
from billing.core.models import Installation, audit
from billing.core.progress import progress_bar
from billing.core.units import in_units, plain
from billing.core.zone import local_clock
from billing.invoicing.issuing import issue_invoices
from billing.invoicing.models import Invoice, Operator, Period, VatRate
from billing.invoicing.survey import Survey, first_open_month, percentile_charges, refuse_out_of_turn, survey_month
from billing.rating.balances import CLOSING
from billing.rating.charge_rows import write_charges
from billing.rating.models import Charge, Package, whole_quantity
from billing.rating.rerating import rerate
from billing.rating.staleness import out_of_order
from billing.rating.tariff_snapshot import current_tariffs, tariff_stamps
from billing.rating.tariffer import rate_all
from billing.usage.codes import Code
from billing.usage.models import OpenSum, Status, UsageRecord

# Asks whoever still holds usage, such as the aggregator, to store it.
gather_usage = Signal()

INVOICES_SHOWN = 20
ATTEMPTS = 3


class _TariffsChanged(Exception):
    """Since the survey, whose fees and whose choice of what to re-rate are therefore out of date."""


def close_month(user: User | None, month: date, *, preview: bool = False) -> dict[str, Any]:
    """Returns a summary. A preview does the same work, and then takes back the fees and the invoices."""
    rerated: set[int] = set()
    with session_lock("closing"):
        refuse_out_of_turn(month, int(time.time()))
        for _ in range(ATTEMPTS):
            survey = survey_month(month)
            gather_usage.send(None, month=month)
            rerated |= _rate_in_order(user, month, survey.changed)
            # Rating can send flows back to the spool. The records that replace them wait, and `_finish` sees that.
            gather_usage.send(None, month=month)
            with suppress(_TariffsChanged):
                while (summary := _finish(user, month, survey, len(rerated), preview)) is None:
                    rerated |= _rate_in_order(user, month, set())
                return summary
    raise Refusal("The tariffs keep changing during closing. Close the month when the edits are done.")


def _rate_in_order(user: User | None, month: date, changed: set[int]) -> set[int]:
    """Returns the subscriptions that had to be re-rated."""
    rate_all()
    if stale := changed | out_of_order(month):
        rerate(user, month, only=stale)
    return stale


@transaction.atomic
def _finish(user: User | None, month: date, survey: Survey, rerated: int, preview: bool) -> dict[str, Any] | None:
    """None if usage of the month came in meanwhile, and must be rated first."""
    lock_until_commit(CLOSING)
    refuse_out_of_turn(month, int(time.time()))
    if UsageRecord.objects.filter(month__lte=month, status=Code.STATUS_NEW).exists() or out_of_order(month):
        return None
    _, end = map(moment, local_clock().month_span(month))
    vat = VatRate.objects.filter(valid_from__lt=end).order_by("-valid_from").first()
    percent, operator = vat.percent if vat else Decimal(), Operator.objects.first()
    with progress_bar("Issuing invoices", None, ""):
        _charge_fees(month, survey)
        revenue = issue_invoices(month, percent)
    # The lines have read their services' VAT and revenue groups just now.
    _check_tariffs(survey)
    summary = {
        "month": f"{month:%Y-%m}",
        "preview": preview,
        **_invoice_figures(month),
        "vat_percent": plain(percent),
        "currency": operator.currency if operator else "",
        "revenue": list(revenue.items()),
        "rerated": rerated,
        "rejects": remaining_rejects(month),
        "expired": _expired_packages(month),
        "notes": list(_notes(month, vat, operator)),
    }
    if preview:
        transaction.set_rollback(True)
        return summary
    details = model_to_dict(operator, exclude=["id"]) if operator else {}
    Period.objects.create(
        month=month, closed_at=timezone.now(), closed_by=user, operator=details, vat_percent=percent, summary=summary
    )
    _seal(month, end)
    audited = {name: summary[name] for name in ("month", "invoices", "net", "vat", "total", "rerated")}
    audit(user, "month.closed", **audited)
    return summary


def _check_tariffs(survey: Survey) -> None:
    if tariff_stamps() != survey.stamps:
        raise _TariffsChanged


def _charge_fees(month: date, survey: Survey) -> None:
    tariffs = current_tariffs()
    _check_tariffs(survey)
    bursts = [(None, one.id, charge) for one in survey.burstable for charge in percentile_charges(one, tariffs, month)]
    write_charges([*survey.fees, *bursts])


def _invoice_figures(month: date) -> dict[str, Any]:
    invoices = Invoice.objects.filter(month=month)
    sums = {name: Sum(name, default=Decimal("0.00")) for name in ("net", "vat", "total")}
    largest = invoices.order_by("-total", "number").values("number", "account_number", "account_name", "total")
    return {**invoices.aggregate(invoices=Count("number"), **sums), "largest": list(largest[:INVOICES_SHOWN])}


def _seal(month: date, end: datetime) -> None:
    Installation.objects.filter(pk=Installation.current().pk).update(closed_until=end)
    for model in (Charge, UsageRecord):
        ensure_partitions(model, [month])
    with connection.cursor() as cursor:
        cursor.execute("SELECT seal_month(%s, %s)", [month, end])


def remaining_rejects(month: date) -> list[dict[str, Any]]:
    """And the records on hold."""
    statuses = Status.objects.in_bulk()
    codes = [code for code, status in statuses.items() if (code < 0 or status.hold) and code != Code.RATED]
    start, end = map(moment, local_clock().month_span(month))
    # With no join and no other column, the index of records that are not rated answers alone.
    left = UsageRecord.objects.filter(status__in=codes, start__gte=start, start__lt=end).exclude(status=Code.RATED)
    sums = left.values_list("status").annotate(count=Count("*"), size=Sum("bytes_in") + Sum("bytes_out"))
    return [
        {"code": code, "meaning": statuses[code].meaning, "count": count, "size": size}
        for code, count, size in sorted(sums)
    ]


def _expired_packages(month: date) -> list[dict[str, Any]]:
    start, end = map(moment, local_clock().month_span(month))
    own_end = Q(valid_to__gt=start, valid_to__lte=end) & ~Q(package_type__closes=True, valid_from__lt=start)
    ended = Package.objects.filter(own_end | Q(package_type__closes=True, valid_from__gte=start, valid_from__lt=end))
    unused: dict[tuple[str, str], list[int]] = defaultdict(list)
    for name, unit, volume, used in ended.values_list(
        "package_type__name", "package_type__unit", "volume", "used"
    ).iterator():
        unused[name, unit].append(max(whole_quantity(volume, unit) - used, 0))
    return [
        {"name": name, "count": len(left), "unused": in_units(sum(left), unit)}
        for (name, unit), left in sorted(unused.items())
    ]


def _notes(month: date, vat: VatRate | None, operator: Operator | None) -> Iterator[str]:
    if not first_open_month():
        yield f"This is the first closing. Months before {month:%Y-%m} count as closed, and their fees are not charged."
    if not vat:
        yield "No VAT rate is in force on the month's last day, so there is no VAT."
    if not operator:
        yield "The operator's details are not set, so the invoices name no issuer and no currency."
    if OpenSum.objects.filter(day__lt=next_month(month)).exists():
        yield "An aggregator on another host still holds flows of this month. They will be late usage."
