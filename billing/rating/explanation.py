"""A charge's arithmetic, worked again from the rows that it names."""

from decimal import Decimal, localcontext
from math import prod
from typing import NamedTuple

from django.utils.translation import gettext, ngettext

from billing.core.quantities import in_units, local_number
from billing.core.units import plain
from billing.rating.engine.fees import unit_size
from billing.rating.engine.money import EXACT, PLACES, tier_steps
from billing.rating.models import Charge, Package
from billing.tariffs.models import DiscountRow
from billing.tariffs.tiers import parse_tiers


class Step(NamedTuple):
    """The part of the quantity that lies in one tier."""

    counter: str
    price: str
    quantity: str
    draws: list[tuple[Package, str]]
    paid_for: str
    cost: str


class Explanation(NamedTuple):
    quantity: str
    per: str
    steps: list[Step]
    discounts: list[DiscountRow]
    arithmetic: str
    agrees: bool


def explain(charge: Charge) -> Explanation:
    unit = charge.service.unit
    size = unit_size(unit, charge.late_for or charge.month)
    discounts = list(DiscountRow.objects.filter(id__in=charge.discount_rows).order_by("technological_service_id"))
    packages = Package.objects.select_related("package_type").in_bulk(charge.packages)
    left = {packages[pk]: draw for pk, draw in zip(charge.packages, charge.draws, strict=True)}
    steps, cost, counter = [], Decimal(), charge.counter_before
    with localcontext(EXACT):
        coefficient = prod((row.coefficient for row in discounts), start=Decimal(1))
        for quantity, price in tier_steps(parse_tiers(charge.price_row.price), size, counter, charge.quantity):
            rest, draws = quantity, []
            for package in left:
                if (take := min(rest, left[package])) and not (
                    package.package_type.skip_free and price * coefficient == 0
                ):
                    left[package] -= take
                    rest -= take
                    draws.append((package, in_units(take, unit)))
            shown = in_units(counter, unit), local_number(plain(price)), in_units(quantity, unit)
            steps.append(Step(*shown, draws, in_units(rest, unit), _money(rest * price / size)))
            cost, counter = cost + rest * price, counter + quantity
        amount = (cost * coefficient / size).quantize(PLACES)
    total = " + ".join(step.cost for step in steps)
    factors = [
        f"({total})" if discounts and len(steps) > 1 else total,
        *(local_number(row.value_text) for row in discounts),
    ]
    arithmetic = f"{' × '.join(factors)} = {_money(amount)}"
    per = _per(unit, size)
    return Explanation(in_units(charge.quantity, unit), per, steps, discounts, arithmetic, amount == charge.amount)


def _money(amount: Decimal) -> str:
    return local_number(plain(amount.quantize(PLACES)))


def _per(unit: str, size: int) -> str:
    if unit == "month":
        return ngettext("a month of %d day", "a month of %d days", size) % size
    if unit == "minute":
        return gettext("for each minute")
    return gettext("each time") if unit == "once" else gettext("for each %s") % gettext(unit)
