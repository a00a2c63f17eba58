"""Running a month's stored usage through the engine under other tariffs. Everything happens in memory."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import connection
from django.db.models import Count

from billing.core.clock import ALWAYS, moment
from billing.core.errors import Refusal
from billing.core.models import Installation
from billing.core.progress import progress_bar
from billing.core.zone import local_clock
from billing.invoicing.survey import percentile_charges
from billing.rating.balances import Balances
from billing.rating.engine.facts import Charge, NotRated, Subscriber
from billing.rating.engine.fees import fees
from billing.rating.engine.tariffs import Tariffs
from billing.rating.posting import Record, order_of, outcome_of, read_records
from billing.rating.rerating import RECORDS_AT_ONCE, groups_of, replayed
from billing.rating.tariff_snapshot import load_tariffs, published_versions
from billing.subscribers.holders import Holder
from billing.subscribers.models import Subscription
from billing.tariffs.models import Plan, ScaleVersion
from billing.usage.codes import Code

ROWS_SHOWN = 20
SUBSCRIPTIONS_AT_ONCE = 2500


class Move(NamedTuple):
    old: Plan
    new: Plan
    subscription: Subscription | None = None


@dataclass
class _Side:
    """The month as it is, or as it would be."""

    tariffs: Tariffs
    move: Move | None = None
    lines: dict[tuple[int, int], Decimal] = field(default_factory=lambda: defaultdict(Decimal))
    subscriptions: dict[int, Decimal] = field(default_factory=lambda: defaultdict(Decimal))
    unpriced: Counter[str] = field(default_factory=Counter)

    def run(self, original: Subscriber, records: list[Record], month: date) -> list[str]:
        """Returns for each record why it is a reject, or nothing."""
        subscriber = replace(original, counters={}, packages=[copy(package) for package in original.packages])
        if self.move and (self.move.subscription is None or self.move.subscription.pk == subscriber.id):
            old, new = self.move.old.pk, self.move.new.pk
            subscriber.plans = [one._replace(id=new) if one.id == old else one for one in subscriber.plans]
        holder, own = Holder(subscriber.id), {subscriber.id: subscriber}
        outcomes = [outcome_of(record, holder, own, self.tariffs) for record in records]
        charges: list[Charge] = [charge for outcome in outcomes for charge in outcome.charges]
        try:
            charges += fees(subscriber, self.tariffs, month) + percentile_charges(subscriber, self.tariffs, month)
        except NotRated as verdict:
            self.unpriced[verdict.reason] += 1
        for charge in charges:
            if charge.piece.month == month:
                self.lines[charge.piece.plan, charge.piece.service] += charge.amount
                self.subscriptions[subscriber.id] += charge.amount
        return [f"{one.code.value}: {one.reason}" if one.code < 0 else "" for one in outcomes]


def what_if(month: date, draft: ScaleVersion | None = None, move: Move | None = None) -> dict[str, Any]:
    """Both sides are replayed, so that the difference is the change's alone."""
    if not draft and not move:
        raise Refusal("Choose a draft or a move to another plan.")
    Installation.refuse_dropped(month)
    start, end = local_clock().month_span(month)
    before = _Side(replace(load_tariffs(), closed_until=ALWAYS))
    after = _Side(replace(load_tariffs(_with_draft(draft, start, end) if draft else {}), closed_until=ALWAYS), move)
    rejected: list[dict[str, Any]] = []
    counts: Counter[str] = Counter()
    for subscriber, records in _subscribers(month):
        was, would_be = (side.run(subscriber, records, month) for side in (before, after))
        counts["records"] += len(records)
        for record, old, new in zip(records, was, would_be, strict=True):
            counts["newly_rated"] += bool(old and not new)
            counts["newly_rejected"] += bool(new and not old)
            if new and not old and len(rejected) < ROWS_SHOWN:
                rejected.append({"id": record.id, "subscription": subscriber.number, "reason": new})
    names = after.tariffs.names
    lines = [
        {
            "plan": names["plan", key[0]],
            "service": names["service", key[1]],
            **_change(before.lines[key], after.lines[key]),
        }
        for key in {*before.lines, *after.lines}
    ]
    accounts = _by_account(before, after)
    return {
        "month": f"{month:%Y-%m}",
        **_change(*(sum(side.lines.values(), Decimal()) for side in (before, after))),
        **{name: counts[name] for name in ("records", "newly_rated", "newly_rejected")},
        "lines": sorted(lines, key=lambda line: (line["plan"], line["service"])),
        "pay_less": [one for one in accounts[:ROWS_SHOWN] if one["difference"] < 0],
        "pay_more": [one for one in accounts[: -ROWS_SHOWN - 1 : -1] if one["difference"] > 0],
        "rejected": rejected,
        "unpriced": [reason for reason, _ in (before.unpriced | after.unpriced).most_common(ROWS_SHOWN)],
    }


def _change(before: Decimal, after: Decimal) -> dict[str, Decimal]:
    return {"before": before, "after": after, "difference": after - before}


def _with_draft(draft: ScaleVersion, start: int, end: int) -> dict[str, list[ScaleVersion]]:
    """As if it were published. One that is dated after the month is tried on the whole of it."""
    if draft.state != ScaleVersion.State.DRAFT:
        raise Refusal(f"{draft} is not a draft.")
    if not draft.prices_usage:
        raise Refusal(f"{draft} prices no subscriber's usage.")
    others = [version for version in published_versions(draft.scale) if version.starts != draft.starts]
    if draft.starts >= moment(end):
        draft = copy(draft)
        draft.starts = moment(start)
        others = [version for version in others if version.starts < draft.starts]
    return {draft.scale: sorted([*others, draft], key=lambda version: version.starts)}


def _subscribers(month: date) -> Iterator[tuple[Subscriber, list[Record]]]:
    """Each as it stood when the month began, with its records in rating order."""
    start = local_clock().midnight(month)
    stored = replayed(month).filter(month__lte=month).exclude(status=Code.CDR_DUPLICATE)
    sizes = Counter(dict(stored.exclude(subscription=None).values_list("subscription").annotate(Count("id"))))
    for pk in Subscription.objects.values_list("id", flat=True):
        sizes[pk] += RECORDS_AT_ONCE // SUBSCRIPTIONS_AT_ONCE
    with progress_bar("Replaying", len(sizes), " subscriptions") as bar:
        for ids in groups_of(sizes, {}, RECORDS_AT_ONCE):
            subscribers, records = Balances(ids, start).subscribers, defaultdict(list)
            drawn = _drawn_since(ids, month)
            for record in sorted(read_records(stored.filter(subscription__in=ids)), key=order_of):
                # A class that is not in doubt today is kept, since only the spool could give another.
                profile = record.profile if record.class_check else None
                records[record.subscription].append(record._replace(since=start, profile=profile))
            for pk, subscriber in subscribers.items():
                # Rating grants the month's own packages again, by the rules of each side.
                subscriber.packages = [one for one in subscriber.packages if not one.grant or one.start < start]
                for package in subscriber.packages:
                    package.used -= drawn.get(package.id, 0)
                yield subscriber, records[pk]
            bar.update(len(ids))


def _drawn_since(subscriptions: set[int], month: date) -> dict[int, int]:
    with connection.cursor() as cursor:
        cursor.execute(
            """SELECT draw.id, sum(draw.quantity)::bigint
               FROM rating_charge, unnest(packages, draws) AS draw(id, quantity)
               WHERE month >= %(month)s AND subscription_id = ANY(%(ids)s)
               AND (late_for IS NULL OR late_for > %(month)s) GROUP BY 1""",
            {"month": month, "ids": list(subscriptions)},
        )
        return dict(cursor.fetchall())


def _by_account(before: _Side, after: _Side) -> list[dict[str, Any]]:
    """From the largest saving to the largest rise."""
    sums: dict[tuple[int, str, str], list[Decimal]] = defaultdict(lambda: [Decimal(), Decimal()])
    for pk, *account in Subscription.objects.values_list("id", "account", "account__number", "account__name"):
        for place, side in enumerate((before, after)):
            sums[tuple(account)][place] += side.subscriptions.get(pk, 0)  # type: ignore[index]
    rows: list[dict[str, Any]] = [
        {"id": pk, "number": number, "name": name, **_change(*both)} for (pk, number, name), both in sums.items()
    ]
    return sorted(rows, key=lambda row: (row["difference"], row["number"]))
