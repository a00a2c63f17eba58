from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import URLPattern
from django.utils import timezone
from unfold import widgets

from billing.core.clock import next_month
from billing.core.forms import MonthField
from billing.core.pages import Page, ReadOnlyPage, answers, page_link
from billing.core.units import in_units, plain
from billing.rating import ledger
from billing.rating.actions import cancel_charges, carry_late_usage
from billing.rating.explanation import explain
from billing.rating.models import Allowance, Charge, Package, PackageGrant, TierCounter
from billing.rating.scale_pages import scale_urls
from billing.usage.admin import UsagePage
from billing.usage.models import UsageRecord

LEDGER_ROWS, COMPARISONS = 500, 50


class ReasonForm(forms.Form):
    reason = forms.CharField(max_length=1000, widget=widgets.UnfoldAdminTextInputWidget)


class LedgerForm(forms.Form):
    month = MonthField()


@admin.action(description="Cancel the charges by order…", permissions=["act"])
def cancel_by_order(page: Page, request: HttpRequest, records: QuerySet[UsageRecord]) -> HttpResponse | None:
    form = ReasonForm(answers(request))
    if not form.is_valid():
        text = f"All charges of {records.count()} usage records are taken back, and their subscriptions re-rated."
        return page.ask(request, "Cancel by order", text, form)
    page.attempt(request, lambda user: f"{cancel_charges(user, records, form.cleaned_data['reason'])} cancelled.")
    return None


@admin.action(description="Carry late usage to the next invoice", permissions=["act"])
def carry(page: Page, request: HttpRequest, records: QuerySet[UsageRecord]) -> None:
    page.attempt(request, lambda user: f"{carry_late_usage(user, records)} carried to the next invoice.")


UsagePage.actions += [carry, cancel_by_order]


@admin.display(description="Volume", ordering="volume")
def shown_volume(allowance: Allowance) -> str:
    return in_units(allowance.quantity, allowance.package_type.unit)


@admin.display(description="Quantity", ordering="quantity")
def shown_quantity(row: Charge | TierCounter) -> str:
    return in_units(row.quantity, row.service.unit)


@admin.register(Charge)
class ChargePage(ReadOnlyPage):
    list_display = ["start", "subscription", "service", shown_quantity, "from_packages", "price", "money"]
    list_filter = ["start", "service", "plan"]
    list_select_related = ["subscription", "service", "price_row"]
    search_fields = ["subscription__number__exact"]
    search_help_text = "A subscription's number"
    actions = ["cancel"]
    ordering = ["-id"]
    show_full_result_count = False

    @admin.display(ordering="packaged")
    def from_packages(self, charge: Charge) -> str:
        return in_units(charge.packaged, charge.service.unit) if charge.packaged else ""

    def price(self, charge: Charge) -> str:
        return str(charge.price_row.price)

    @admin.display(description="Amount", ordering="amount")
    def money(self, charge: Charge) -> str:
        return plain(charge.amount)

    def render_change_form(self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any) -> Any:
        charge = context["original"]
        trace, record = explain(charge), UsageRecord.objects.filter(pk=charge.usage_id).first()
        pieces = Charge.objects.filter(usage=record).select_related("service", "day_class", "time_class").order_by("id")
        steps = [
            ("Classifier", charge.classifier_row),
            ("Price", charge.price_row),
            *(("Discount", row) for row in trace.discounts),
        ]
        shown = {
            "rows": [
                (step, row, page_link(f"tariffs_{row._meta.model_name}", row.pk, str(row)))
                for step, row in steps
                if row
            ],
            "pieces": [(piece, shown_quantity(piece)) for piece in pieces] if record else [],
        }
        title = f"{charge.service} for {charge.subscription}: {trace.quantity}"
        return self.show(request, "admin/explain.html", title, charge=charge, record=record, trace=trace, **shown)

    @admin.action(description="Cancel by order…", permissions=["act"])
    def cancel(self, request: HttpRequest, charges: QuerySet[Charge]) -> HttpResponse | None:
        return cancel_by_order(self, request, UsageRecord.objects.filter(id__in=charges.values("usage")))

    def site_urls(self) -> list[URLPattern]:
        return [self.extra_url("ledger/", "ledger", self._ledger, "usage.view_tally"), *scale_urls()]

    def _ledger(self, request: HttpRequest) -> HttpResponse:
        month = timezone.localdate().replace(day=1)
        form = LedgerForm(request.GET or {"month": f"{month:%Y-%m}"})
        month = form.cleaned_data["month"] if form.is_valid() else month
        entries = ledger.read_ledger(month, next_month(month))
        wrong = ledger.raise_imbalances(entries)
        entries.sort(key=lambda entry: (not entry.imbalance, -entry.day.toordinal()))
        columns = [name for name in (*ledger.BYTES, *ledger.LOSSES) if any(entry.figures[name] for entry in entries)]
        compared = sorted(ledger.compare_sources(month), key=lambda one: -abs(one.other_bytes - one.billed_bytes))
        shown = {
            "columns": [name.replace("_", " ").capitalize() for name in columns],
            "rows": [(entry, [entry.figures[name] for name in columns]) for entry in entries[:LEDGER_ROWS]],
            "comparisons": compared[:COMPARISONS],
        }
        return self.show(
            request, "admin/ledger.html", "Traffic ledger", form=form, wrong=wrong, count=len(entries), **shown
        )


@admin.register(TierCounter)
class TierCounterPage(ReadOnlyPage):
    list_display = ["subscription", "month", "service", shown_quantity]
    list_filter = ["service"]
    search_fields = ["subscription__number"]
    ordering = ["-month", "subscription_id"]


@admin.register(PackageGrant)
class PackageGrantPage(Page):
    list_display = ["package_type", shown_volume, "every", "plan", "service", "subscription", "valid_from", "valid_to"]
    list_select_related = ["package_type", "plan", "service", "subscription"]
    autocomplete_fields = ["subscription"]


@admin.register(Package)
class PackagePage(Page):
    list_display = ["subscription", "package_type", shown_volume, "left", "valid_from", "valid_to", "granted"]
    list_filter = ["package_type"]
    search_fields = ["subscription__number"]
    autocomplete_fields = ["subscription"]

    def left(self, package: Package) -> str:
        return in_units(package.remaining, package.package_type.unit)

    @admin.display(boolean=True)
    def granted(self, package: Package) -> bool:
        return package.grant_id is not None

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return ["subscription", "package_type", "left"] if obj else []

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """Charges name the packages that they drew on."""
        return super().has_delete_permission(request) and not (obj and obj.used)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        # Not `used`, which a tariffer may have moved since the row was read.
        obj.save(update_fields=form.changed_data if change else None)
