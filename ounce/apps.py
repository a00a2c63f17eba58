from datetime import date
from importlib import import_module
from typing import Any

from django.apps import AppConfig, apps
from django.db.models.signals import post_migrate


class OunceConfig(AppConfig):
    name = "ounce"

    def ready(self) -> None:
        from billing.core.roles import add_roles
        from billing.invoicing.closing import gather_usage

        # Django makes each app's permissions in turn, so all exist only after the last.
        post_migrate.connect(add_roles, sender=[app for app in apps.get_app_configs() if app.models_module][-1])
        import_module("ounce.celery")
        gather_usage.connect(_gather_flows)


def _gather_flows(month: date, **kwargs: Any) -> None:
    from ounce.spool import gather_flows  # slow to import, and every command loads this module

    gather_flows(month)
