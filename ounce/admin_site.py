"""Puts the admin together. Only the web server does, so other commands start without it."""

from django.contrib import admin
from django.urls import URLPattern, URLResolver, path
from django.utils.translation import override
from django.views.i18n import set_language

from billing.core.pages import Page
from ounce.wording import translate_models, translate_pages


@override("en")
def admin_urls() -> list[URLPattern | URLResolver]:
    """The last of them answers for every other address."""
    translate_models()
    admin.autodiscover()
    from billing.tables.exporting import export_urls
    from billing.tables.interconnect_pages import interconnect_urls
    from billing.tables.upload_pages import upload_urls
    from ounce.pages.spool import spool_urls
    from ounce.pages.urls import page_urls

    pages = [page for page in admin.site._registry.values() if isinstance(page, Page)]
    urls: list[URLPattern | URLResolver] = [
        path("language/", set_language, name="set_language"),
        *spool_urls(),
        *upload_urls(),
        *export_urls(),
        *page_urls(),
        *interconnect_urls(),
        *(url for page in pages for url in page.site_urls()),
        path("", admin.site.urls),
    ]
    translate_pages()
    return urls
