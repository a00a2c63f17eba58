"""The pages that read this host's spool."""

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import URLPattern
from django.utils.translation import gettext
from django.views.decorators.http import require_POST
from unfold import widgets

from aggregator.models import Segment
from billing.core.pages import Page, run_in_background
from billing.core.sentences import in_english
from billing.subscribers.models import Source
from billing.usage.models import UsageRecord
from ounce.spool import aggregating, flows


class RangeForm(forms.Form):
    first = forms.DateField(label="From", widget=widgets.UnfoldAdminTextInputWidget, help_text="Such as 2026-01-20.")
    until = forms.DateField(label="To", widget=widgets.UnfoldAdminTextInputWidget, help_text="This day is left out.")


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
