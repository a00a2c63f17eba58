"""Moving about the admin with Django's test client."""

import html
import re
from importlib import import_module

from django.conf import settings
from django.contrib import admin
from django.contrib.auth.models import Group, User
from django.test import Client
from django.urls import URLResolver, get_resolver, reverse

HOSTILE = "<script>alert(1)</script>"
DAY = "2026-01-14", "2026-01-15"
NOW = "2026-01-14 10:00+02:00"


def url(page, view="changelist", *arguments):
    return reverse(f"admin:{page}_{view}", args=arguments)


def client_of(role):
    user = User.objects.create(username=role, is_staff=True)
    user.groups.add(Group.objects.get(name=role))
    client = Client()
    client.force_login(user)
    return client


def act(client, action, records, page="usage_reject", query="", **answers):
    selection = {"action": action, "_selected_action": [record.pk for record in records]}
    return client.post(url(page) + query, selection | answers, follow=True)


def words(response):
    """What a reader sees, without the menu."""
    body = response.text.partition('id="content"')[2] or response.text
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def pages_by_name():
    import_module(settings.ROOT_URLCONF)  # which registers them
    return {f"{model._meta.app_label}_{model._meta.model_name}": page for model, page in admin.site._registry.items()}


def named_routes(patterns=None, prefix=""):
    """Each name outside the API, with the names of its arguments."""
    for one in get_resolver().url_patterns if patterns is None else patterns:
        if str(one.pattern).startswith("api/"):
            continue
        if isinstance(one, URLResolver):
            yield from named_routes(one.url_patterns, f"{one.namespace}:" if one.namespace else prefix)
        elif one.name:
            yield prefix + one.name, list(one.pattern.regex.groupindex)
