"""The admin's sidebar, grouped by job."""

from typing import Any

from django.apps import apps
from django.urls import reverse_lazy
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy

# Until this model has a row, the app's other pages stay out of the way.
_FIRST_ROWS = {"calls": "peer", "interconnect": "partner"}


def _is_in_use(request: Any, app: str) -> bool:
    known = vars(request).setdefault("apps_in_use", {})
    if app not in known:
        known[app] = app not in _FIRST_ROWS or apps.get_model(app, _FIRST_ROWS[app]).objects.exists()
    return bool(known[app])


def _page(title: str, icon: str, model: str, url: str = "", verbs: str = "view change") -> dict[str, Any]:
    """It shows to those who have one of the `verbs` on the model, or to all if none is given.

    `url` is a route's name and its arguments, where the page is not the model's list.
    """
    route, *arguments = url.split() or [f"admin:{model.replace('.', '_')}_changelist"]
    app, name = model.split(".")
    needs = [f"{app}.{verb}_{name}" for verb in verbs.split()]

    def shows(request: Any) -> bool:
        allowed = not needs or any(map(request.user.has_perm, needs))
        return allowed and (model == "calls.peer" or _is_in_use(request, app))

    return {
        "title": capfirst(gettext_lazy(title)),
        "icon": icon,
        "link": reverse_lazy(route, args=arguments),
        "permission": shows,
    }


_GROUPS: dict[str, list[tuple[str, ...]]] = {
    "Support": [
        ("Rejects", "report", "usage.reject"),
        ("Usage records", "swap_vert", "usage.usagerecord"),
        ("Charges", "payments", "rating.charge"),
        ("Invoices", "request_quote", "invoicing.invoice"),
        ("RADIUS sessions", "timer", "radius.session"),
        ("Background jobs", "hourglass", "core.job", "", ""),
    ],
    "Subscribers": [
        ("Accounts", "person", "subscribers.account"),
        ("Subscriptions", "cable", "subscribers.subscription"),
        ("Addresses", "pin", "subscribers.address"),
        ("Logins", "key", "subscribers.login"),
        ("Ports", "settings_ethernet", "subscribers.port"),
        ("Packages", "redeem", "rating.package"),
        ("Tier counters", "stairs", "rating.tiercounter"),
        ("Load files", "upload_file", "tables.upload", "load_files", "add"),
    ],
    "Tariffs": [
        ("Prices", "price_change", "tariffs.pricerow", "scale prices"),
        ("Classifier", "call_split", "tariffs.classifierrow", "scale classifier"),
        ("Discounts", "percent", "tariffs.discountrow", "scale discounts"),
        ("Package contents", "checklist", "tariffs.packagecontentrow", "scale package_contents"),
        ("Scale versions", "history", "tariffs.scaleversion"),
        ("Try it", "calculate", "rating.charge", "try_it", "view"),
        ("What-if", "science", "rating.charge", "what_if", "view"),
        ("Plans", "sell", "tariffs.plan"),
        ("Services", "category", "tariffs.service"),
        ("Package types", "inventory_2", "tariffs.packagetype"),
        ("Package grants", "event_repeat", "rating.packagegrant"),
        ("Calendars", "calendar_month", "tariffs.calendar"),
        ("Schedules", "schedule", "tariffs.schedule"),
    ],
    "Billing": [
        ("Close a month", "event_available", "invoicing.period", "close_month", "add"),
        ("Closed months", "lock", "invoicing.period"),
        ("Re-rate", "autorenew", "rating.charge", "rerate", "change"),
        ("Corrections", "exposure", "invoicing.correction"),
        ("Ledger", "balance", "usage.tally", "ledger", "view"),
        ("VAT rates", "account_balance", "invoicing.vatrate"),
        ("Operator's details", "storefront", "invoicing.operator"),
    ],
    "Network": [
        ("NAS", "router", "network.nas"),
        ("Diameter peers", "hub", "calls.peer"),
        ("Own networks", "lan", "network.ownnetwork", "own_networks", "view"),
        ("Aggregation profiles", "account_tree", "network.profile"),
        ("Network classes", "label", "network.networkclass"),
        ("Whose address is this?", "travel_explore", "subscribers.address", "whose_address", "view"),
        ("Aggregators", "dns", "network.aggregator"),
    ],
    "Collection": [
        ("Alarms", "notifications", "core.alarm"),
        ("Unknown senders", "help", "network.unknownsender"),
        ("Traffic counts", "functions", "usage.tally"),
        ("Polled ports", "speed", "snmp.polledport"),
        ("Counter readings", "readiness_score", "snmp.reading"),
        ("RADIUS reports", "mail", "radius.report"),
        ("Spool segments", "hard_drive", "aggregator.segment"),
        ("Aggregate again", "replay", "aggregator.segment", "aggregate_again", "change"),
    ],
    "Calls": [
        ("Calls", "call", "calls.call"),
        ("Call records", "description", "calls.record"),
        ("CDR files", "folder_zip", "calls.cdrfile"),
        ("CDR streams", "conveyor_belt", "calls.stream"),
        ("Fault log", "error", "calls.fault"),
    ],
    "Interconnect": [
        ("Settlement", "handshake", "interconnect.statement", "settlement"),
        ("Partners", "cell_tower", "interconnect.partner"),
        ("Partner warnings", "warning", "interconnect.notice"),
        ("Partner calls", "phone_in_talk", "interconnect.partnercall"),
        ("Rejected calls", "phone_missed", "interconnect.callreject"),
        ("Outages and faults", "build", "interconnect.incident"),
        ("Call prices", "price_change", "interconnect.callpricerow", "scale call_prices"),
        ("Exchange rates", "currency_exchange", "interconnect.exchangerate"),
        ("Origin prefixes", "public", "interconnect.originprefix"),
        ("Origin groups", "workspaces", "interconnect.origingroup"),
        ("Prefix tables", "table", "interconnect.prefixtable"),
        ("Number ranges", "123", "interconnect.numberrange"),
        ("Dialling rules", "dialpad", "interconnect.diallingrule"),
    ],
    "Directories": [
        ("Branches", "apartment", "core.branch"),
        ("Client types", "groups", "core.clienttype"),
        ("Connection types", "power", "core.connectiontype"),
        ("Access zones", "map", "core.accesszone"),
        ("Revenue groups", "pie_chart", "core.revenuegroup"),
        ("Day classes", "today", "core.dayclass"),
        ("Time classes", "bedtime", "core.timeclass"),
        ("Statuses", "flag", "usage.status"),
    ],
    "Staff": [
        ("Users", "manage_accounts", "auth.user"),
        ("Roles", "shield_person", "auth.group"),
        ("API tokens", "vpn_key", "tokens.token"),
        ("API reference", "api", "tokens.token", "api_reference", ""),
        ("Audit log", "receipt_long", "core.auditentry"),
    ],
}

NAVIGATION: list[dict[str, Any]] = [
    {"items": [{"title": gettext_lazy("Home"), "icon": "home", "link": reverse_lazy("admin:index")}]},
    *(
        {
            "title": capfirst(gettext_lazy(title)),
            "separator": True,
            "collapsible": title != "Support",
            "items": [_page(*page) for page in pages],
        }
        for title, pages in _GROUPS.items()
    ),
]
