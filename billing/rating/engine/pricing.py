"""Rating one record. docs/rating.md states the rules in the same order."""

from billing.core.clock import ALWAYS
from billing.core.tuples import new_tuple
from billing.rating.engine.cutting import pieces_in_spells
from billing.rating.engine.facts import Charge, NotRated, Package, Subscriber, Usage
from billing.rating.engine.money import TICKS, rounded
from billing.rating.engine.tariffs import Tariffs
from billing.usage.codes import Code

MOST_TICKS = (10**18 - 1) * TICKS
LARGEST_COUNTER = 2**63 - 1


def rate(usage: Usage, subscriber: Subscriber, tariffs: Tariffs, since: int = ALWAYS) -> list[Charge]:
    """Charge the record from `since` on and move the subscriber's balances, or raise NotRated and move nothing."""
    check_contract(usage, subscriber, tariffs, since)
    return charge(usage, subscriber, tariffs, since)


def check_contract(usage: Usage, subscriber: Subscriber, tariffs: Tariffs, since: int = ALWAYS) -> None:
    start, number = usage.start, subscriber.number
    if start < subscriber.start:
        raise NotRated(Code.NO_CONTRACT, f"Subscription {number!r} starts at {tariffs.clock.text(subscriber.start)}.")
    if usage.end > subscriber.end or start >= subscriber.end:
        raise NotRated(Code.NO_CONTRACT, f"Subscription {number!r} ends at {tariffs.clock.text(subscriber.end)}.")
    if usage.source != subscriber.source:
        raise NotRated(Code.ANOTHER_TARIFFING_TYPE, f"Subscription {number!r} is billed from {subscriber.source}.")
    if start < tariffs.closed_until and since < tariffs.closed_until:
        raise NotRated(Code.PERIOD_CLOSED, f"The months before {tariffs.clock.text(tariffs.closed_until)} are closed.")
    if not subscriber.commercial:
        branch = tariffs.describe(branch=subscriber.branch)
        raise NotRated(Code.NOT_COMMERCIAL_YET, f"The account's {branch} is not yet commercial.")


def charge(usage: Usage, subscriber: Subscriber, tariffs: Tariffs, since: int) -> list[Charge]:
    """`rate`, for a record that has passed `check_contract`."""
    counters = subscriber.counters
    charges: list[Charge] = []
    try:
        for piece, spell in pieces_in_spells(usage, subscriber, tariffs, since):
            deal = spell.deals.get((piece.service, piece.time_class)) or spell.deal(piece, subscriber)
            price_row, discount_rows, steps, above, below, packages = deal
            key = piece.month, piece.service
            position = before = counters.get(key, 0)
            counters[key] = after = before + piece.quantity
            draws: dict[Package, int] = {}
            cost = 0
            for bound, price in steps:
                if position >= bound:
                    continue
                part = (after if after < bound else bound) - position
                for package in packages:
                    left = package.quantity - package.used
                    if left > 0 and part and ((price and above) or not package.kind.skip_free):
                        taken = part if part < left else left
                        package.used += taken
                        draws[package] = draws.get(package, 0) + taken
                        part -= taken
                cost += part * price
                if after <= bound:
                    break
                position = bound
            ticks = rounded(cost * above, below) if cost else 0
            charges.append(new_tuple(Charge, (piece, price_row, discount_rows, before, draws, ticks)))
            if after > LARGEST_COUNTER or ticks > MOST_TICKS:
                raise OverflowError("the quantity or the amount is too large to store")
    except Exception:
        _take_back(charges, subscriber)
        raise
    return charges


def _take_back(charges: list[Charge], subscriber: Subscriber) -> None:
    for piece, _, _, before, draws, _ in reversed(charges):
        subscriber.counters[piece.month, piece.service] = before
        if not before:
            del subscriber.counters[piece.month, piece.service]
        for package, quantity in draws.items():
            package.used -= quantity
