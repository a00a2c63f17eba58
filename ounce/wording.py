"""Translating the names that Django makes up, and the unmarked texts of models, pages and forms.

It is done here and not where they stand, since marking a model's texts would need migrations.
"""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.apps import apps
from django.contrib import admin
from django.contrib.admin.options import BaseModelAdmin
from django.forms.utils import pretty_name
from django.utils.translation import gettext_lazy
from django_stubs_ext import StrOrPromise

OUR_PACKAGES = "billing.", "collectors.", "aggregator", "ounce"
# Every text met so far, for tools/translations.py.
TEXTS: set[str] = set()


def translate_models() -> None:
    """Before any page is imported, since a form copies its model's texts."""
    for app in apps.get_app_configs():
        if app.name.startswith(OUR_PACKAGES):
            app.verbose_name = _lazy(str(app.verbose_name))
            for model in app.get_models():
                model._meta.verbose_name_plural = _lazy(str(model._meta.verbose_name_plural))
                model._meta.verbose_name = _lazy(str(model._meta.verbose_name))
                for field in (*model._meta.local_fields, *model._meta.local_many_to_many):
                    field.verbose_name = "NAS" if field.verbose_name == "nas" else field.verbose_name
                    _translate(field, "verbose_name", "help_text")
                    if field.choices:
                        field.choices = [(key, _lazy(str(label))) for key, label in field.choices]


def translate_pages() -> None:
    """After every page is imported."""
    for page in _ours(BaseModelAdmin):
        _translate(page, "search_help_text")
        for name in _columns_and_actions(page):
            shown = name if callable(name) else getattr(page, name, None)
            if callable(shown) and name != "__str__":
                if not hasattr(shown, "short_description"):
                    shown.short_description = pretty_name(shown.__name__)
                _translate(shown, "short_description")
    for chooser in _ours(admin.SimpleListFilter):
        _translate(chooser, "title")
    for form in _ours(forms.BaseForm):
        for name, field in getattr(form, "declared_fields", {}).items():
            field.label = pretty_name(name) if field.label is None else field.label
            _translate(field, "label", "help_text")


def _columns_and_actions(page: type) -> Iterator[Any]:
    for option in ("list_display", "fields", "readonly_fields", "actions"):
        for entry in getattr(page, option, None) or ():
            yield from entry if isinstance(entry, tuple | list) else [entry]


def _translate(owner: object, *names: str) -> None:
    for name in names:
        if (text := getattr(owner, name, None)) and isinstance(text, str):
            setattr(owner, name, _lazy(text))


def _lazy(text: str) -> StrOrPromise:
    TEXTS.add(text)
    return gettext_lazy(text)


def _ours(base: type[Any]) -> Iterator[type[Any]]:
    for kind in base.__subclasses__():
        if kind.__module__.startswith(OUR_PACKAGES):
            yield kind
        yield from _ours(kind)
