"""Cutting a record into pieces and classifying each to a service."""

from bisect import bisect_right
from collections.abc import Iterator

from billing.core.tuples import new_tuple
from billing.rating.engine.facts import Gap, NotRated, Piece, Subscriber, Usage
from billing.rating.engine.spells import Spell, spells_of
from billing.rating.engine.tariffs import ServiceTerms, Tariffs
from billing.usage.codes import Code

HAS_DURATIONS = "radius"


def pieces(usage: Usage, subscriber: Subscriber, tariffs: Tariffs, since: int) -> Iterator[Piece]:
    """Inbound pieces in time order, then outbound ones; none before `since`, and none with a quantity of zero."""
    return (piece for piece, _ in pieces_in_spells(usage, subscriber, tariffs, since))


def pieces_in_spells(
    usage: Usage, subscriber: Subscriber, tariffs: Tariffs, since: int
) -> Iterator[tuple[Piece, Spell]]:
    began, ended, source, network_class, bytes_in, bytes_out, seconds = usage
    stretches = spells_of(began if began > since else since, ended, subscriber, tariffs)
    network_class = network_class or tariffs.default_class
    timed: tuple[tuple[int, int], ...] = ()
    for direction, octets in (("in", bytes_in), ("out", bytes_out)):
        for start, end, spell in stretches:
            plan = spell.plan
            known = spell.classified.get((direction, network_class)) or spell.classify(direction, network_class)
            if not known:
                if not octets:
                    continue
                raise _unclassified(plan, network_class, direction, start, tariffs)
            (row_id, service, unit, schedule), total = known, octets
            if unit != "MB":
                if unit != "minute" or source != HAS_DURATIONS:
                    raise _unmeasurable(tariffs.services[service], source)
                total = 0 if (start, service) in timed else seconds
                timed += ((start, service),)
            if not total:
                continue
            # The schedule can be the service's own, so its edges are known only now.
            edges, time_classes = tariffs.hours(schedule, spell.day) if schedule else spell.hours
            place = bisect_right(edges, start)
            while True:
                finish = edges[place] if edges[place] < end else end
                quantity = total if start == began and finish == ended else share(total, usage, start, finish)
                if quantity:
                    day_class, time_class = spell.day_class, time_classes[place - 1]
                    cut = spell.month, start, finish, direction, quantity, plan, service, row_id, day_class, time_class
                    yield new_tuple(Piece, cut), spell
                if finish == end:
                    break
                start, place = finish, place + 1


def share(total: int, usage: Usage, start: int, end: int) -> int:
    """The part of a record's total that falls between two moments. Neighbouring parts add up exactly."""
    length = usage.end - usage.start
    if not length:
        return total
    return total * (end - usage.start) // length - total * (start - usage.start) // length


def bytes_billed_by_time(usage: Usage, subscriber: Subscriber, tariffs: Tariffs, since: int) -> int:
    """The bytes that the classifier gives to minute services, which no charge counts. The ledger needs them."""
    network_class, total = usage.network_class or tariffs.default_class, 0
    for start, end, spell in spells_of(max(usage.start, since), usage.end, subscriber, tariffs):
        for direction, octets in (("in", usage.bytes_in), ("out", usage.bytes_out)):
            known = spell.classified.get((direction, network_class)) or spell.classify(direction, network_class)
            if known and known[2] == "minute":
                total += share(octets, usage, start, end)
    return total


def _unclassified(plan: int, network_class: int | None, direction: str, at: int, tariffs: Tariffs) -> NotRated:
    cells = tariffs.describe(plan=plan, network_class=network_class)
    return NotRated(
        Code.CLASSIFICATION_ERROR,
        f"No classifier row for {cells}, direction {direction} at {tariffs.clock.text(at)}.",
        Gap("classifier", at, {"plan": plan, "network_class": network_class, "direction": direction}),
    )


def _unmeasurable(service: ServiceTerms, source: str) -> NotRated:
    return NotRated(
        Code.CLASSIFICATION_ERROR,
        f"The classifier names {service.name!r}, whose unit ({service.unit or 'none'}) cannot measure {source} usage.",
    )
