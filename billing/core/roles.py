"""The roles that ship. Each is a Django group, so an operator can add more of their own."""

from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from django.apps import AppConfig
from django.contrib.auth.management import create_permissions
from django.contrib.auth.models import Group, Permission

BILLING_ADMIN, SUPPORT, NETWORK_ENGINEER, READ_ONLY = "Billing admin", "Support", "Network engineer", "Read-only"
MONITORING = "Monitoring"


class Rights(NamedTuple):
    """Patterns over permissions, which read app.verb_model."""

    given: list[str]
    withheld: list[str]

    def include(self, permission: str) -> bool:
        given, withheld = (any(fnmatchcase(permission, pattern) for pattern in patterns) for patterns in self)
        return given and not withheld


# Staff, their tokens and others' jobs are for superusers.
_APPS = "core network tariffs subscribers usage rating invoicing calls interconnect tables radius snmp aggregator"
_VIEW = [f"{app}.view_*" for app in _APPS.split()]
_JOBS = ["core.*_job"]

ROLES = {
    BILLING_ADMIN: Rights(
        [
            *_VIEW,
            *("core.*", "tariffs.*", "subscribers.*", "usage.*", "rating.*", "invoicing.*", "interconnect.*"),
            *("network.*_networkclass", "network.*_profile*", "aggregator.change_segment", "tables.add_upload"),
        ],
        _JOBS,
    ),
    SUPPORT: Rights(
        [
            *_VIEW,
            "subscribers.add_*",
            "subscribers.change_*",
            "usage.change_reject",
            "usage.change_usagerecord",
            "rating.add_package",
            "interconnect.change_callreject",
            "tables.add_upload",
        ],
        _JOBS,
    ),
    NETWORK_ENGINEER: Rights(
        [
            *_VIEW,
            *(
                "network.*",
                "aggregator.*",
                "calls.*",
                *(f"interconnect.*_{name}" for name in ("identifier", "diallingrule", "numberrange", "incident")),
                "core.change_alarm",
                "subscribers.*_address",
                "subscribers.*_port",
                "tables.add_upload",
            ),
        ],
        [*_JOBS, "invoicing.*", "interconnect.*_statement"],
    ),
    READ_ONLY: Rights(_VIEW, _JOBS),
    # What /metrics needs, so that Prometheus's token can read no subscriber.
    MONITORING: Rights(["core.view_alarm", "usage.view_tally"], []),
}


def add_roles(app_config: AppConfig, **kwargs: Any) -> None:
    """After each migration, so that a role takes in the pages of a new release."""
    create_permissions(app_config, verbosity=0)  # Django's own receiver may come after this one
    permissions = list(Permission.objects.values_list("id", "content_type__app_label", "codename"))
    for name, rights in ROLES.items():
        group, _ = Group.objects.get_or_create(name=name)
        group.permissions.add(*(pk for pk, app, codename in permissions if rights.include(f"{app}.{codename}")))
