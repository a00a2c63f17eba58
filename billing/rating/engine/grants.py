"""The packages that grants owe a subscription."""

from collections.abc import Container, Iterator
from operator import attrgetter

from billing.core.clock import ALWAYS, FOREVER, Clock, next_month
from billing.rating.engine.facts import Grant, Package, PackageKind, Subscriber
from billing.rating.engine.tariffs import Tariffs
from billing.subscribers.plan_history import Period


def package_end(kind: PackageKind, start: int, own_end: int, clock: Clock) -> int:
    return min(own_end, clock.month_span(clock.day(start).month)[1]) if kind.closes else own_end


def give_owed(subscriber: Subscriber, tariffs: Tariffs, start: int, end: int) -> None:
    """Add the granted packages that are in force in the range and that the subscriber lacks."""
    if subscriber.granted[0] <= start < subscriber.granted[1] >= end:
        return
    end, held = max(end, start + 1), _grants_held(subscriber, tariffs)
    given = {(package.grant, package.occasion) for package in subscriber.packages}
    if missing := list(_owed(held, subscriber, tariffs.clock, start, end, given)):
        subscriber.packages += missing
        subscriber.spells.clear()
    # A package can start only at midnight, or when its grant begins to run.
    until = tariffs.clock.day(end - 1).end
    for grant, periods in held.items():
        for period in periods:
            if end <= (first := max(grant.start, subscriber.start, period.start)) < until:
                until = first
    subscriber.granted = start, until


def owed(subscriber: Subscriber, tariffs: Tariffs, start: int, end: int) -> Iterator[Package]:
    """Every granted package that is in force at some moment of the range, or at its start if it has no length."""
    return _owed(_grants_held(subscriber, tariffs), subscriber, tariffs.clock, start, max(end, start + 1), ())


def _owed(
    held: dict[Grant, list[Period]],
    subscriber: Subscriber,
    clock: Clock,
    start: int,
    end: int,
    given: Container[tuple[int | None, str]],
) -> Iterator[Package]:
    for grant, periods in held.items():
        seen = set()
        for period in sorted(periods, key=_start) if len(periods) > 1 else periods:
            first = max(grant.start, subscriber.start, period.start)
            last = min(grant.end, subscriber.end, period.end, end)
            if first >= last:
                continue
            for occasion, begins, quantity, own_end in _given_in_run(grant, period, first, last, start, clock):
                # Leaving a plan and coming back within a month or day gives no second package.
                if occasion not in seen and (grant.id, occasion) not in given:
                    ends = package_end(grant.kind, begins, own_end, clock)
                    if ends > start:
                        yield Package(grant.kind, quantity, begins, ends, 0, grant.id, occasion)
                seen.add(occasion)


_start = attrgetter("start")


def _grants_held(subscriber: Subscriber, tariffs: Tariffs) -> dict[Grant, list[Period]]:
    held: dict[Grant, list[Period]] = {}
    by_holder = tariffs.grants_by_holder
    for grant in by_holder.get((None, None, subscriber.id), ()):
        held[grant] = [Period(subscriber.id, ALWAYS, FOREVER)]
    for period in subscriber.plans:
        for grant in by_holder.get((period.id, None, None), ()):
            held.setdefault(grant, []).append(period)
    for period in subscriber.services:
        for grant in by_holder.get((None, period.id, None), ()):
            held.setdefault(grant, []).append(period)
    return held


def _given_in_run(
    grant: Grant, held: Period, first: int, last: int, needed: int, clock: Clock
) -> Iterator[tuple[str, int, int, int]]:
    """The occasion, start, quantity and own end of what a grant gives while it runs from `first` to `last`.

    Much that has ended by `needed` is left out.
    """
    if grant.every == "once":
        if held.start >= grant.start:
            yield str(held.start), first, grant.quantity, FOREVER
    elif grant.every == "day":
        start = max(first, clock.day(needed).start)
        while start < last:
            day = clock.day(start)
            yield day.date.isoformat(), start, grant.quantity, day.end
            start = day.end
    else:
        # What carries over is owed for every earlier month too, whether or not that month had usage.
        start = max(first, clock.month_span(clock.day(needed).month)[0]) if grant.kind.closes else first
        while start < last:
            day, quantity = clock.day(start), grant.quantity
            if grant.prorate:
                following = next_month(day.month)
                quantity = quantity * (following - day.date).days // (following - day.month).days
            yield day.month.isoformat()[:7], start, quantity, FOREVER
            start = clock.month_span(day.month)[1]
