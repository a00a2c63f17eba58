"""Running stored records through the engine and posting the result. Live rating and re-rating both end here."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import cache
from typing import Any, NamedTuple

from django.db import DatabaseError, connection
from django.db.models import F, QuerySet

from billing.core.bulk import columns_of, copy_rows, ensure_partitions
from billing.core.clock import moment, seconds, span
from billing.rating import models
from billing.rating.balances import Balances
from billing.rating.engine.cutting import HAS_DURATIONS, bytes_billed_by_time
from billing.rating.engine.facts import Charge, Gap, NotRated, Subscriber, Usage
from billing.rating.engine.grants import give_owed
from billing.rating.engine.pricing import check_contract, rate
from billing.rating.engine.tariffs import Tariffs
from billing.rating.marks import Taken, note_rated
from billing.subscribers.holders import Holder, Question, find_holders
from billing.usage.codes import Code
from billing.usage.models import ClassCheck, UsageRecord

log = logging.getLogger(__name__)

RATING_ORDER = "start", "end", "bytes_in", "bytes_out", "seconds", F("network_class").asc(nulls_first=True)
HELD_THING = {"netflow": "address", "radius": "login", "snmp": "port"}
_CHARGE_COLUMNS = {
    "month": "date",
    "late_for": "date",
    "start": "timestamptz",
    "end": "timestamptz",
    "direction": "varchar",
    **dict.fromkeys(
        ("quantity", "plan_id", "service_id", "classifier_row_id", "day_class_id", "time_class_id"), "int8"
    ),
    **dict.fromkeys(("usage_id", "subscription_id", "price_row_id", "counter_before", "packaged"), "int8"),
    **dict.fromkeys(("discount_rows", "packages", "draws"), "int8[]"),
    "amount": "numeric",
}


class Record(NamedTuple):
    id: int
    month: date
    since: int  # what lies before it is charged already
    usage: Usage
    identifier: str
    nas: int | None
    subscription: int | None
    profile: int | None
    class_check: str
    isg_service: str
    reference: str


class Outcome(NamedTuple):
    code: Code
    reason: str = ""
    charges: Sequence[Charge] = ()
    class_check: str = ""
    timed_bytes: int = 0
    gap: Gap | None = None


def read_records(records: QuerySet[UsageRecord]) -> list[Record]:
    rows: Iterable[Any] = records.values_list(
        *("id", "month", "start", "end", "charged_until"),
        *("source", "network_class", "bytes_in", "bytes_out", "seconds"),
        *("identifier", "nas", "subscription", "profile", "class_check", "isg_service", "reference"),
    )
    return [
        Record(row[0], row[1], span(row[4], None)[0], Usage(seconds(row[2]), seconds(row[3]), *row[5:10]), *row[10:])
        for row in rows
    ]


def identify(records: Sequence[Record]) -> dict[Record, Holder | None]:
    # Only Ounce's own sums can be cut anew where a lease begins. A loaded record goes whole to its first holder.
    questions = [
        Question(usage.source, record.identifier, record.nas, usage.start, None if record.reference else usage.end)
        for record in records
        for usage in [record.usage]
    ]
    return dict(zip(records, find_holders(questions), strict=True))


def post(holders: Mapping[Record, Holder | None]) -> None:
    """Rate the records. The caller's transaction holds their locks and their subscriptions'."""
    if not holders:
        return
    earliest = min(max(record.usage.start, record.since) for record in holders)
    balances = Balances({holder.subscription for holder in holders.values() if holder}, earliest)
    subscribers, tariffs = balances.subscribers, balances.tariffs
    outcomes = {
        record: outcome_of(record, holders[record], subscribers, tariffs) for record in sorted(holders, key=order_of)
    }
    balances.save()
    held = [
        (record, holder.subscription, outcome) for record, outcome in outcomes.items() if (holder := holders[record])
    ]
    write_charges(
        (record.id, subscription, charge) for record, subscription, outcome in held for charge in outcome.charges
    )
    month_of = cache(lambda at: tariffs.clock.day(at).month)
    taken = (
        Taken(
            subscription,
            {month_of(start), month_of(max(start, record.usage.end - 1))},
            order_of(record),
            bool(outcome.charges),
        )
        for record, subscription, outcome in held
        for start in [max(record.usage.start, record.since)]
    )
    note_rated(taken, subscribers, tariffs, month_of(earliest))
    write_statuses(holders, outcomes, tariffs)


def write_statuses(
    holders: Mapping[Record, Holder | None], outcomes: Mapping[Record, Outcome], tariffs: Tariffs
) -> None:
    statuses = [
        (
            record.id,
            record.month,
            holder.subscription if holder else None,
            outcome.code.value,
            outcome.reason,
            outcome.class_check,
            tariffs.isg_class(record.isg_service) if record.isg_service else record.usage.network_class,
            outcome.timed_bytes,
        )
        for record, outcome in outcomes.items()
        for holder in [holders[record]]
    ]
    with connection.cursor() as cursor:
        cursor.execute(
            """UPDATE usage_usagerecord AS record
               SET subscription_id = new.subscription, status = new.status, reason = new.reason,
                   class_check = new.class_check, network_class_id = new.network_class, timed_bytes = new.timed_bytes,
                   cause = CASE WHEN new.status < 0 THEN reject_cause(new.reason) END,
                   charged_until = CASE WHEN new.status <> 1 THEN charged_until END
               FROM unnest(%s::bigint[], %s::date[], %s::bigint[], %s::int[], %s::text[], %s::text[],
                           %s::bigint[], %s::bigint[])
                    AS new(id, month, subscription, status, reason, class_check, network_class, timed_bytes)
               WHERE record.id = new.id AND record.month = new.month""",
            columns_of(statuses),
        )


def order_of(record: Record) -> tuple[int, ...]:
    """By start, end and content. Never by id, which depends on the order of arrival. RATING_ORDER is its SQL twin."""
    usage = record.usage
    content = usage.bytes_in, usage.bytes_out, usage.seconds, usage.network_class or 0
    return usage.start, usage.end, *content


def outcome_of(
    record: Record, holder: Holder | None, subscribers: Mapping[int, Subscriber], tariffs: Tariffs
) -> Outcome:
    """Moves the subscriber's balances in memory, and stores nothing."""
    usage = record.usage
    if holder is None:
        unnamed = "" if record.nas or usage.source == "radius" else " (or several do, and the record names no NAS)"
        thing, when = HELD_THING[usage.source], tariffs.clock.text(usage.start)
        return Outcome(Code.UNKNOWN_SUBSCRIBER, f"Nobody holds the {thing} {record.identifier!r} at {when}{unnamed}.")
    subscriber = subscribers[holder.subscription]
    try:
        if holder.handover:
            return _changed_hands(record, tariffs.clock.text(holder.handover))
        if holder.other_exporter:
            raise NotRated(Code.CDR_DUPLICATE, "The address is bound to a NAS whose flows come from another exporter.")
        check_contract(usage, subscriber, tariffs, record.since)
        profile = tariffs.plans[subscriber.plan_at(usage.start)].profile
        if record.profile not in (None, profile):
            return _class_in_doubt(record, tariffs.describe(profile=record.profile), tariffs.describe(profile=profile))
        if record.isg_service:
            usage = usage._replace(network_class=tariffs.isg_class(record.isg_service))
            if not usage.network_class:
                reason = f"No network class has the ISG service {record.isg_service!r}."
                raise NotRated(Code.CLASSIFICATION_ERROR, reason)
        give_owed(subscriber, tariffs, max(usage.start, record.since), usage.end)
        charges = rate(usage, subscriber, tariffs, record.since)
        timed = (
            bytes_billed_by_time(usage, subscriber, tariffs)
            if usage.source == HAS_DURATIONS and tariffs.bills_time
            else 0
        )
        return Outcome(Code.RATED, charges=charges, timed_bytes=timed)
    except NotRated as verdict:
        return Outcome(verdict.code, verdict.reason, gap=verdict.gap)
    except DatabaseError:
        raise
    except Exception as error:
        log.exception("Rating usage record %s failed", record.id)
        return Outcome(Code.SYSTEM_ERROR, f"Rating failed with {type(error).__name__}: {error}.")


def _class_in_doubt(record: Record, used: str, holders: str) -> Outcome:
    check = record.class_check or ClassCheck.SPOOL
    reason = f"The flows were classed under {used}, but their holder has {holders}. {ClassCheck(check).label}."
    return Outcome(Code.CLASSIFICATION_ERROR, reason, class_check=check)


def _changed_hands(record: Record, when: str) -> Outcome:
    check = record.class_check or ClassCheck.SPOOL
    remedy = ClassCheck.SPOOL.label if check == ClassCheck.SPOOL else "Staff must split it at that moment"
    reason = f"A RADIUS session took the address over at {when}, within this record. {remedy}."
    return Outcome(Code.CLASSIFICATION_ERROR, reason, class_check=check)


def write_charges(charges: Iterable[tuple[int | None, int, Charge]], carried_to: date | None = None) -> None:
    """Each comes with its usage record and its subscription."""
    as_moment = cache(moment)
    rows = [
        (
            *(
                carried_to or piece.month,
                carried_to and piece.month,
                as_moment(piece.start),
                as_moment(piece.end),
                *piece[3:],
            ),
            *(usage, subscription, price_row, counter_before, sum(draws.values())),
            *(discount_rows, [package.id for package in draws], list(draws.values()), amount),
        )
        for usage, subscription, (piece, price_row, discount_rows, counter_before, draws, amount) in charges
    ]
    ensure_partitions(models.Charge, (row[0] for row in rows))
    copy_rows(models.Charge, _CHARGE_COLUMNS, rows)
