"""Rating one record. docs/rating.md states the rules in the same order."""

from collections.abc import Iterator
from datetime import date
from decimal import ROUND_HALF_UP, Context, Decimal, localcontext

from billing.core.clock import ALWAYS
from billing.core.units import UNIT_SIZE
from billing.rating.engine.cutting import pieces
from billing.rating.engine.facts import Charge, Gap, NotRated, Package, Piece, Subscriber, Usage
from billing.rating.engine.tariffs import Tariffs
from billing.tariffs.lookup import Row, shape
from billing.tariffs.tiers import Tier
from billing.usage.codes import Code

# Wide enough that the final rounding is the only one that can show.
EXACT = Context(prec=150, rounding=ROUND_HALF_UP)
PLACES = Decimal("1e-10")
LARGEST_AMOUNT = 10**18 - 1
LARGEST_COUNTER = 2**63 - 1


def rate(usage: Usage, subscriber: Subscriber, tariffs: Tariffs, since: int = ALWAYS) -> list[Charge]:
    """Charge the record from `since` on and move the subscriber's balances, or raise NotRated and move nothing."""
    check_contract(usage, subscriber, tariffs, since)
    counters: dict[tuple[date, int], int] = {}
    drawn: dict[Package, int] = {}
    charges = []
    with localcontext(EXACT):
        for piece in pieces(usage, subscriber, tariffs, since):
            key = piece.month, piece.service
            before = counters.get(key, subscriber.counters.get(key, 0))
            counters[key] = before + piece.quantity
            charges.append(_charge(piece, before, drawn, subscriber, tariffs))
            if counters[key] > LARGEST_COUNTER or charges[-1].amount > LARGEST_AMOUNT:
                raise OverflowError("the quantity or the amount is too large to store")
    subscriber.counters.update(counters)
    for package, quantity in drawn.items():
        package.used += quantity
    return charges


def check_contract(usage: Usage, subscriber: Subscriber, tariffs: Tariffs, since: int = ALWAYS) -> None:
    text = tariffs.clock.text
    name = f"Subscription {subscriber.number!r}"
    if usage.start < subscriber.start:
        raise NotRated(Code.NO_CONTRACT, f"{name} starts at {text(subscriber.start)}.")
    if usage.end > subscriber.end or usage.start >= subscriber.end:
        raise NotRated(Code.NO_CONTRACT, f"{name} ends at {text(subscriber.end)}.")
    if usage.source != subscriber.source:
        raise NotRated(Code.ANOTHER_TARIFFING_TYPE, f"{name} is billed from {subscriber.source}.")
    if max(usage.start, since) < tariffs.closed_until:
        raise NotRated(Code.PERIOD_CLOSED, f"The months before {text(tariffs.closed_until)} are closed.")
    if not subscriber.commercial:
        branch = tariffs.describe(branch=subscriber.branch)
        raise NotRated(Code.NOT_COMMERCIAL_YET, f"The account's {branch} is not yet commercial.")


def terms_of(piece: Piece, subscriber: Subscriber, tariffs: Tariffs) -> tuple[Row[list[Tier]], Decimal, list[int]]:
    """The piece's price row, and its coefficient with the discount rows that make it up."""
    attached = {period.id for period in subscriber.services if period.start <= piece.start < period.end}
    technological = sorted([service for service in attached if tariffs.services[service].technological])
    price = _price(piece, technological, subscriber, tariffs)
    coefficient, discount_rows = Decimal(1), []
    for service in technological:
        facts = service, piece.service, piece.plan, subscriber.access_zone, subscriber.client_type, subscriber.branch
        if discount := tariffs.discounts.at(piece.start).best(facts):
            coefficient *= discount.value
            discount_rows.append(discount.id)
    return price, coefficient, discount_rows


def _charge(piece: Piece, before: int, drawn: dict[Package, int], subscriber: Subscriber, tariffs: Tariffs) -> Charge:
    price, coefficient, discount_rows = terms_of(piece, subscriber, tariffs)
    unit = tariffs.services[piece.service].unit
    packages = _packages(piece, unit, subscriber, tariffs)
    draws: dict[Package, int] = {}
    cost = Decimal(0)
    for quantity, unit_price in tier_steps(price.value, UNIT_SIZE[unit], before, piece.quantity):
        for package in packages:
            take = min(quantity, package.quantity - package.used - drawn.get(package, 0))
            if take > 0 and not (package.kind.skip_free and unit_price * coefficient == 0):
                drawn[package] = drawn.get(package, 0) + take
                draws[package] = draws.get(package, 0) + take
                quantity -= take
        cost += quantity * unit_price
    amount = (cost * coefficient / UNIT_SIZE[unit]).quantize(PLACES)
    return Charge(piece, price.id, discount_rows, before, draws, amount)


def tier_steps(tiers: list[Tier], unit_size: int, counter: int, quantity: int) -> Iterator[tuple[int, Decimal]]:
    """Split a quantity at the tier boundaries that it crosses, giving each part its price a unit."""
    for up_to, price in tiers:
        step = quantity if up_to is None else min(quantity, int(up_to * unit_size) - counter)
        if step > 0:
            yield step, price
            counter += step
            quantity -= step


def _price(piece: Piece, technological: list[int], subscriber: Subscriber, tariffs: Tariffs) -> Row[list[Tier]]:
    table = tariffs.prices.at(piece.start)
    who = subscriber.connection_type, subscriber.client_type, subscriber.branch
    rest = (piece.plan, *who, piece.day_class, piece.time_class)
    candidates: list[int | None] = [*technological] or [None]
    rows = {row.id: row for service in candidates if (row := table.best((piece.service, service, *rest)))}
    if len(rows) == 1:
        return rows.popitem()[1]
    cells = tariffs.describe(
        service=piece.service,
        plan=piece.plan,
        connection_type=subscriber.connection_type,
        client_type=subscriber.client_type,
        branch=subscriber.branch,
        day_class=piece.day_class,
        time_class=piece.time_class,
    )
    when = tariffs.clock.text(piece.start)
    if not rows:
        gap = Gap("prices", piece.start, {"service": piece.service, "plan": piece.plan})
        raise NotRated(Code.PRICE_ERROR, f"No price row for {cells} at {when}.", gap)
    best, second, *_ = sorted(rows.values(), key=lambda row: shape(row.cells), reverse=True)
    if shape(best.cells) == shape(second.cells):
        one, other = (
            tariffs.services[service].name for service in technological if service in (best.cells[1], second.cells[1])
        )
        raise NotRated(
            Code.PRICE_ERROR,
            f"The price rows for {one!r} and for {other!r} are equally good for {cells} at {when}.",
        )
    return best


def _packages(piece: Piece, unit: str, subscriber: Subscriber, tariffs: Tariffs) -> list[Package]:
    usable = []
    for package in subscriber.packages:
        if package.start <= piece.start < package.end and package.kind.unit == unit and package.used < package.quantity:
            content = tariffs.package_contents.at(piece.start).best((package.kind.id, piece.service))
            if content and content.value > 0:
                usable.append(package)
    # The last two keys only settle what the rules leave equal, the same way every time.
    return sorted(usable, key=lambda p: (p.kind.priority, p.end, p.start, p.kind.name, p.quantity, p.grant or 0))
