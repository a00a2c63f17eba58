"""Finding usage records by what a caller knows. No index has their identifiers, which would slow every collector."""

from contextlib import suppress

from django.db.models import Q

from billing.core.networks import network_text, parse_network
from billing.subscribers.finding import ever_held_by
from billing.subscribers.models import Subscription
from billing.usage.actions import Records
from billing.usage.codes import Code
from billing.usage.models import Reference, Status

_ALWAYS_HELD = [Code.RATED, Code.ANOTHER_TARIFFING_TYPE]


def find_records(records: Records, term: str) -> Records:
    """By a subscription's number, a reference, or an address, login or interface."""
    spellings = Q(identifier__iexact=term)
    with suppress(ValueError):
        spellings |= Q(identifier=network_text(parse_network(term)))
    others = list(Status.objects.exclude(code__in=_ALWAYS_HELD).values_list("code", flat=True))
    wanted = spellings & (Q(subscription__in=ever_held_by(term)) | Q(status__in=others))
    if subscription := Subscription.objects.filter(number=term).first():
        wanted |= Q(subscription=subscription)
    if Reference.objects.filter(reference=term).exists():
        wanted |= Q(reference=term)
    return records.filter(wanted)
