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
        gather_usage.connect(_flush_spool)


def _flush_spool(month: date, **kwargs: Any) -> int:
    from aggregator.hosts import gather_from_others
    from aggregator.reading import find_spool
    from aggregator.service import catch_up
    from ounce.management.base import aggregator_setup

    gather_from_others(find_spool(aggregator_setup().folder), month)
    return catch_up(aggregator_setup()).reclassed
