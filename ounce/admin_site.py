"""Puts the admin together. Only the web server does, so other commands start without it."""

from django.apps import apps
from django.contrib import admin
from django.urls import URLPattern, URLResolver, path
from django.utils.translation import gettext_lazy, override
from django.views.i18n import set_language

from billing.core.pages import Page

OUR_PACKAGES = "billing.", "collectors.", "aggregator", "ounce"


@override("en")
def admin_urls() -> list[URLPattern | URLResolver]:
    """The last of them answers for every other address."""
    _translate_models()
    admin.autodiscover()
    from ounce.spool_pages import spool_urls

    pages = [page for page in admin.site._registry.values() if isinstance(page, Page)]
    return [
        path("language/", set_language, name="set_language"),
        *spool_urls(),
        *(url for page in pages for url in page.site_urls()),
        path("", admin.site.urls),
    ]


def _translate_models() -> None:
    """Here and not in each model, since most names are Django's own making and marking them would need migrations."""
    for app in apps.get_app_configs():
        if not app.name.startswith(OUR_PACKAGES):
            continue
        named = [(app, "verbose_name")]
        for model in app.get_models():
            named += [(model._meta, "verbose_name"), (model._meta, "verbose_name_plural")]  # type: ignore[list-item]
            for field in model._meta.local_fields:
                named += [(field, "verbose_name"), (field, "help_text")]  # type: ignore[list-item]
                if field.choices:
                    field.choices = [(key, gettext_lazy(str(label))) for key, label in field.choices]
        for owner, name in named:
            if text := getattr(owner, name):
                setattr(owner, name, gettext_lazy(str(text)))
