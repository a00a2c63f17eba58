"""The pages that read this host's spool. They are here because only the project knows where that is."""

from datetime import date
from itertools import islice
from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import URLPattern
from django.utils.translation import gettext
from django.views.decorators.http import require_POST
from unfold import widgets

from aggregator.disputes import COLUMNS, subscriber_flows
from aggregator.models import Segment
from aggregator.reaggregation import reaggregate
from billing.core.clock import seconds
from billing.core.errors import Refusal
from billing.core.pages import Page, run_in_background
from billing.core.sentences import in_english
from billing.rating.rerating import rerate
from billing.rating.tariffer import rate_all
from billing.subscribers.models import Source
from billing.usage.models import UsageRecord
from ounce.management.base import aggregator_setup

FLOWS_SHOWN = 2000


class RangeForm(forms.Form):
    first = forms.DateField(label="From", widget=widgets.UnfoldAdminTextInputWidget, help_text="Such as 2026-01-20.")
    until = forms.DateField(label="To", widget=widgets.UnfoldAdminTextInputWidget, help_text="This day is left out.")


def aggregating(user: User | None, first: str, until: str) -> dict[str, int]:
    start = date.fromisoformat(first)
    result = reaggregate(user, aggregator_setup(), start, date.fromisoformat(until))
    rerate(user, start.replace(day=1))
    rate_all()
    return result._asdict()


def flows(user: User, record: int) -> dict[str, Any]:
    usage = UsageRecord.objects.filter(pk=record).select_related("subscription", "network_class", "nas").first()
    if not usage or not usage.subscription:
        raise Refusal("The record is gone, or has no subscription.")
    wanted = {"nas": str(usage.nas or ""), "network_class": str(usage.network_class or "")}
    found = subscriber_flows(aggregator_setup(), usage.subscription, seconds(usage.start), seconds(usage.end))
    rows = (dict(zip(COLUMNS, row, strict=True)) for row in found)
    shown = list(islice((row for row in rows if wanted.items() <= row.items()), FLOWS_SHOWN + 1))
    return {"flows": shown[:FLOWS_SHOWN], "more": len(shown) > FLOWS_SHOWN}


def _page() -> Page:
    page = admin.site.get_model_admin(Segment)
    assert isinstance(page, Page)
    return page


def _aggregate_again(request: HttpRequest) -> HttpResponse:
    form = RangeForm(request.POST or None)
    if form.is_valid():
        days = form.cleaned_data
        return run_in_background(request, f"Aggregating {days['first']} to {days['until']} again", aggregating, **days)
    text = gettext(
        "After fixing a profile, address or NAS: replaces these days' flow records from the spool, and re-rates."
    )
    return _page().ask(request, gettext("Aggregate again"), text, form)


def _flows_of(request: HttpRequest, pk: int) -> HttpResponse:
    record = get_object_or_404(UsageRecord, pk=pk, source=Source.NETFLOW)
    return run_in_background(request, f"Flows of {in_english(record)}", flows, record=pk)


def spool_urls() -> list[URLPattern]:
    return [
        _page().extra_url("spool/again/", "aggregate_again", _aggregate_again, "aggregator.change_segment"),
        _page().extra_url("spool/flows/<int:pk>/", "record_flows", require_POST(_flows_of), "usage.view_usagerecord"),
    ]
