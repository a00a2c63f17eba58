"""Exact arithmetic for charges. An amount is a whole number of ticks, the tenth decimal place of the currency."""

from collections.abc import Iterable, Iterator
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import lru_cache
from math import lcm
from typing import NamedTuple

from billing.tariffs.tiers import Tier

# Wide enough that the final rounding is the only one that can show.
EXACT = Context(prec=150, rounding=ROUND_HALF_UP)
PLACES = Decimal("1e-10")
TICKS = 10**10
NO_BOUND = 2**128


class Ladder(NamedTuple):
    """Tiers in whole numbers: up to each bound, a byte or second costs its price over `divisor`, in ticks."""

    steps: tuple[tuple[int, int], ...]
    divisor: int


def as_money(ticks: int) -> Decimal:
    return EXACT.multiply(ticks, PLACES)


def rounded(above: int, below: int) -> int:
    """The fraction, rounded half up."""
    return (2 * above + below) // (2 * below)


def ladder_of(tiers: Iterable[Tier], unit_size: int) -> Ladder:
    ratios = [(_bound(up_to, unit_size), *ratio_of(price)) for up_to, price in tiers]
    common = lcm(*[below for _, _, below in ratios])
    steps = [(bound, TICKS * above * common // below) for bound, above, below in ratios]
    return Ladder(tuple(steps), common * unit_size)


def tier_steps(tiers: list[Tier], unit_size: int, counter: int, quantity: int) -> Iterator[tuple[int, Decimal]]:
    """Split a quantity at the tier boundaries that it crosses, giving each part its price a unit."""
    for up_to, price in tiers:
        if (step := min(quantity, _bound(up_to, unit_size) - counter)) > 0:
            yield step, price
            counter += step
            quantity -= step


@lru_cache(10_000)
def _bound(up_to: Decimal | None, unit_size: int) -> int:
    return NO_BOUND if up_to is None else int(EXACT.multiply(up_to, unit_size))


ratio_of = lru_cache(10_000)(Decimal.as_integer_ratio)
