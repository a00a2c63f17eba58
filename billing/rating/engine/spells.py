"""The stretches of time in which a subscription's terms stay the same, so that its records can share look-ups."""

from billing.core.units import UNIT_SIZE
from billing.rating.engine.facts import Package, Piece, Subscriber
from billing.rating.engine.money import ladder_of, ratio_of
from billing.rating.engine.tariffs import Classified, Tariffs
from billing.rating.engine.terms import discounts_of, price_of, technological_at

# The price row and the discount rows; the ladder's steps, and the fraction that turns their cost into ticks; and the
# packages that can cover the service, in the order in which they are drawn.
Deal = tuple[int, list[int], tuple[tuple[int, int], ...], int, int, list[Package]]


class Spell:
    """From a moment up to the next midnight, scale version, plan change, or edge of a service or package."""

    __slots__ = (
        *("day_class", "deals", "end", "hours", "month", "packages", "plan", "start"),
        *("classified", "day", "scales", "tariffs", "technological"),
    )

    def __init__(self, start: int, subscriber: Subscriber, tariffs: Tariffs) -> None:
        self.tariffs, self.start = tariffs, start
        self.day = day = tariffs.clock.day(start)
        self.scales = tariffs.scales_at(start)
        self.month, end = day.month, min(day.end, self.scales.end)
        for self.plan, _, until in subscriber.plans:
            if start < until:
                end = until if until < end else end
                break
        for _, first, until in subscriber.services:
            if start < until:
                end = min(end, first if start < first else until)
        self.packages = []
        for package in subscriber.packages:
            if start < package.start:
                end = min(end, package.start)
            if start < package.end:
                end = min(end, package.end)
                if package.start <= start and package.used < package.quantity:
                    self.packages.append(package)
        if len(self.packages) > 1:
            self.packages.sort(key=_drawing_order)
        self.end = end
        self.classified = self.scales.classified.setdefault(self.plan, {})
        self.technological = technological_at(start, subscriber, tariffs)
        self.day_class, self.hours = tariffs.day_of_plan(self.plan, day)
        self.deals: dict[tuple[int, int | None], Deal] = {}

    def classify(self, direction: str, network_class: int | None) -> Classified | None:
        if not (row := self.scales.classifier.best((self.plan, network_class, direction))):
            return None
        service = self.tariffs.services[row.value]
        found = self.classified[direction, network_class] = row.id, row.value, service.unit, service.schedule
        return found

    def deal(self, piece: Piece, subscriber: Subscriber) -> Deal:
        tariffs, scales, service = self.tariffs, self.scales, piece.service
        unit = tariffs.services[service].unit
        price = price_of(piece, self.technological, scales.prices, subscriber, tariffs)
        if not (ladder := tariffs.ladders.get((price.id, unit))):
            ladder = tariffs.ladders[price.id, unit] = ladder_of(price.value, UNIT_SIZE[unit])
        (steps, below), above, discount_rows = ladder, 1, []
        if self.technological:
            for discount in discounts_of(piece, self.technological, scales.discounts, subscriber):
                numerator, denominator = ratio_of(discount.value)
                above *= numerator
                below *= denominator
                discount_rows.append(discount.id)
        if (kinds := scales.drawn_on.get(service)) is None:
            kinds = scales.drawn_on[service] = frozenset(
                pk
                for pk, kind in tariffs.package_kinds.items()
                if kind.unit == unit and (row := scales.package_contents.best((pk, service))) and row.value > 0
            )
        packages = [package for package in self.packages if package.kind.id in kinds] if kinds else []
        deal = self.deals[service, piece.time_class] = price.id, discount_rows, steps, above, below, packages
        return deal


def spells_of(start: int, end: int, subscriber: Subscriber, tariffs: Tariffs) -> list[tuple[int, int, Spell]]:
    """The range, cut where a spell ends. One of no length stays whole."""
    found, known = [], subscriber.spells
    while True:
        for spell in known:
            if spell.start <= start < spell.end and spell.tariffs is tariffs:
                break
        else:
            spell = Spell(start, subscriber, tariffs)
            # Records come in the order of their starts, so only the last few spells are met again.
            known[:] = spell, *known[:3]
        if end <= spell.end:
            found.append((start, end, spell))
            return found
        found.append((start, spell.end, spell))
        start = spell.end


def _drawing_order(package: Package) -> tuple[object, ...]:
    # The last two keys only settle what the rules leave equal, the same way every time.
    return package.kind.priority, package.end, package.start, package.kind.name, package.quantity, package.grant or 0
