"""Finding the price row and the discounts that apply to a piece."""

from decimal import Decimal

from billing.rating.engine.facts import Gap, NotRated, Piece, Subscriber
from billing.rating.engine.money import EXACT
from billing.rating.engine.tariffs import Tariffs
from billing.tariffs.lookup import Row, Table, shape
from billing.tariffs.tiers import Tier
from billing.usage.codes import Code

FULL_PRICE = Decimal(1)


def technological_at(moment: int, subscriber: Subscriber, tariffs: Tariffs) -> list[int]:
    if not subscriber.services:
        return []
    attached = {pk for pk, start, end in subscriber.services if start <= moment < end}
    return sorted([pk for pk in attached if tariffs.services[pk].technological])


def terms_of(piece: Piece, subscriber: Subscriber, tariffs: Tariffs) -> tuple[Row[list[Tier]], Decimal, list[int]]:
    """The piece's price row, and its coefficient with the discount rows that make it up."""
    technological = technological_at(piece.start, subscriber, tariffs)
    price = price_of(piece, technological, tariffs.prices.at(piece.start), subscriber, tariffs)
    coefficient, discount_rows = FULL_PRICE, []
    if technological:
        for discount in discounts_of(piece, technological, tariffs.discounts.at(piece.start), subscriber):
            coefficient = EXACT.multiply(coefficient, discount.value)
            discount_rows.append(discount.id)
    return price, coefficient, discount_rows


def discounts_of(piece: Piece, technological: list[int], table: Table[Decimal], who: Subscriber) -> list[Row[Decimal]]:
    found = []
    for service in technological:
        if row := table.best((service, piece.service, piece.plan, who.access_zone, who.client_type, who.branch)):
            found.append(row)
    return found


def price_of(
    piece: Piece, technological: list[int], table: Table[list[Tier]], who: Subscriber, tariffs: Tariffs
) -> Row[list[Tier]]:
    _, _, _, _, _, plan, service, _, day_class, time_class = piece
    rows: dict[int, Row[list[Tier]]] = {}
    for one in technological or (None,):
        facts = service, one, plan, who.connection_type, who.client_type, who.branch, day_class, time_class
        if row := table.best(facts):
            if len(technological) < 2:
                return row
            rows[row.id] = row
    if len(rows) == 1:
        return rows.popitem()[1]
    ranked = sorted(rows.values(), key=lambda row: shape(row.cells), reverse=True)
    if ranked and shape(ranked[0].cells) != shape(ranked[1].cells):
        return ranked[0]
    cells = tariffs.describe(
        service=service,
        plan=plan,
        connection_type=who.connection_type,
        client_type=who.client_type,
        branch=who.branch,
    )
    # Rejects that differ only in these have one cause, and `reject_cause` in the database knows their form.
    classes = tariffs.describe(day_class=day_class, time_class=time_class)
    wanted = f"{cells}{classes and ', '}{classes} at {tariffs.clock.text(piece.start)}"
    if not ranked:
        gap = Gap("prices", piece.start, {"service": service, "plan": plan})
        raise NotRated(Code.PRICE_ERROR, f"No price row for {wanted}.", gap)
    tied = ranked[0].cells[1], ranked[1].cells[1]
    first, second = (tariffs.services[pk].name for pk in technological if pk in tied)
    raise NotRated(Code.PRICE_ERROR, f"The price rows for {first!r} and for {second!r} are equally good for {wanted}.")
