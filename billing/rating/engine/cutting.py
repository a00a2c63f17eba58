"""Cutting a record into pieces and classifying each to a service."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise

from billing.core.units import UNIT_SIZE
from billing.rating.engine.facts import Gap, NotRated, Piece, Subscriber, Usage
from billing.rating.engine.tariffs import Tariffs
from billing.usage.codes import Code

HAS_DURATIONS = "radius"


def pieces(usage: Usage, subscriber: Subscriber, tariffs: Tariffs, since: int) -> Iterator[Piece]:
    """Inbound pieces in time order, then outbound ones; none before `since`, and none with a quantity of zero."""
    stretches = list(pairwise(_cuts(usage, subscriber, tariffs, since)))
    network_class = usage.network_class or tariffs.default_class
    timed: set[tuple[int, int]] = set()
    for direction, octets in (("in", usage.bytes_in), ("out", usage.bytes_out)):
        for start, end in stretches:
            plan = subscriber.plan_at(start)
            row = tariffs.classifier.at(start).best((plan, network_class, direction))
            if row is None:
                if not octets:
                    continue
                cells = tariffs.describe(plan=plan, network_class=network_class)
                raise NotRated(
                    Code.CLASSIFICATION_ERROR,
                    f"No classifier row for {cells}, direction {direction} at {tariffs.clock.text(start)}.",
                    Gap("classifier", start, {"plan": plan, "network_class": network_class, "direction": direction}),
                )
            service, total = tariffs.services[row.value], octets
            if service.unit not in UNIT_SIZE or (service.unit == "minute" and usage.source != HAS_DURATIONS):
                raise NotRated(
                    Code.CLASSIFICATION_ERROR,
                    f"The classifier names {service.name!r}, whose unit ({service.unit or 'none'}) "
                    f"cannot measure {usage.source} usage.",
                )
            if service.unit == "minute":
                total = 0 if (start, row.value) in timed else usage.seconds
                timed.add((start, row.value))
            if not total:
                continue
            # The schedule can be the service's own, so its edges are known only now.
            day, terms = tariffs.clock.day(start), tariffs.plans[plan]
            day_class = tariffs.calendars[terms.calendar].of(day.date) if terms.calendar else None
            hours = tariffs.hours(service.schedule or terms.schedule, day)
            first = bisect_right(hours.starts, start)
            edges = [start, *(edge for edge in hours.starts[first:] if edge < end), end]
            for (begin, finish), time_class in zip(pairwise(edges), hours.classes[first - 1 :], strict=False):
                if quantity := share(total, usage, begin, finish):
                    yield Piece(
                        day.month, begin, finish, direction, quantity, plan, row.value, row.id, day_class, time_class
                    )


def share(total: int, usage: Usage, start: int, end: int) -> int:
    """The part of a record's total that falls between two moments. Neighbouring parts add up exactly."""
    length = usage.end - usage.start
    if not length:
        return total
    return total * (end - usage.start) // length - total * (start - usage.start) // length


def _cuts(usage: Usage, subscriber: Subscriber, tariffs: Tariffs, since: int) -> list[int]:
    start, end = max(usage.start, since), usage.end
    versions = tariffs.version_starts
    moments = [day.end for day in tariffs.clock.days(start, end)]
    moments += versions[bisect_right(versions, start) : bisect_right(versions, end)]
    for period in (*subscriber.plans, *subscriber.services):
        moments += (period.start, period.end)
    for package in subscriber.packages:
        moments += (package.start, package.end)
    return [start, *sorted({moment for moment in moments if start < moment < end}), end]


def bytes_billed_by_time(usage: Usage, subscriber: Subscriber, tariffs: Tariffs) -> int:
    """The bytes that the classifier gives to minute services, which no charge counts. The ledger needs them."""
    network_class, total = usage.network_class or tariffs.default_class, 0
    for start, end in pairwise(_cuts(usage, subscriber, tariffs, usage.start)):
        for direction, octets in (("in", usage.bytes_in), ("out", usage.bytes_out)):
            row = tariffs.classifier.at(start).best((subscriber.plan_at(start), network_class, direction))
            if row and tariffs.services[row.value].unit == "minute":
                total += share(octets, usage, start, end)
    return total
