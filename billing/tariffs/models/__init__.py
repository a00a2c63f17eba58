from billing.tariffs.models.catalogue import PackageType, Plan, Service, Unit
from billing.tariffs.models.scales import (
    SCALES,
    USAGE_SCALES,
    ClassifierRow,
    DiscountRow,
    PackageContentRow,
    PriceRow,
    ScaleRow,
    ScaleVersion,
)
from billing.tariffs.models.times import Calendar, CalendarDay, Schedule, SchedulePeriod

__all__ = [
    "SCALES",
    "USAGE_SCALES",
    "Calendar",
    "CalendarDay",
    "ClassifierRow",
    "DiscountRow",
    "PackageContentRow",
    "PackageType",
    "Plan",
    "PriceRow",
    "ScaleRow",
    "ScaleVersion",
    "Schedule",
    "SchedulePeriod",
    "Service",
    "Unit",
]
