import csv
import io
import re
import subprocess
import sys

import pytest
from django.contrib.auth.models import Permission, User
from django.core.management import call_command
from django.test import Client
from django.urls import reverse

from billing.core.errors import Refusal
from billing.core.models import AuditEntry
from billing.tokens.models import Token

TOKEN = r"ounce_[0-9a-f]{64}"


def whoami(secret):
    return Client().get("/api/v1/", headers={"Authorization": f"Bearer {secret}"}).json()


@pytest.fixture
def token(db, monkeypatch):
    """Runs `ounce token` and gives what it printed."""
    monkeypatch.setattr("ounce.database.prepare", lambda: None)

    def run(*arguments):
        call_command("token", *arguments, stdout=(printed := io.StringIO()), stderr=io.StringIO())
        return printed.getvalue()

    return run


def test_the_command_makes_lists_and_revokes(token):
    secret = token("add", "crm", "--role", "support", "--expires", "2100-01-01").strip()
    assert (whoami(secret)["user"], whoami(secret)["roles"]) == ("crm", ["Support"])
    assert not User.objects.get().has_usable_password()
    [listed] = csv.DictReader(io.StringIO(token("list")))
    assert secret.startswith(listed["prefix"])
    assert listed["used_at"]
    assert secret[12:] not in str([listed, list(Token.objects.values()), list(AuditEntry.objects.values())])
    token("revoke", listed["id"])
    assert whoami(secret)["detail"] == "The token has been revoked."


def test_the_command_names_what_is_wrong(token, admin_user):
    for arguments, message in (
        ("add crm", "Add --role"),
        ("add crm --role Boss", "Read-only"),
        ("add admin --role Support", "exists with other roles"),
        ("add c/m --role Support", "valid username"),
        ("add crm --role Support --expires 2020-01-01", "already passed"),
        ("revoke 99999999999999999999", "no token"),
    ):
        with pytest.raises(Refusal, match=message):
            token(*arguments.split())
    assert (User.objects.count(), Token.objects.count()) == (1, 0)


def test_the_admin_shows_a_token_once_and_revokes_it(admin_client, admin_user):
    page = admin_client.post(reverse("admin:tokens_token_add"), {"name": "CRM", "user": admin_user.pk})
    secret = re.search(TOKEN, page.text)[0]
    assert "no-store" in page["Cache-Control"]
    assert whoami(secret)["user"] == "admin"
    pk, listing = Token.objects.get().pk, reverse("admin:tokens_token_changelist")
    for later in (listing, reverse("admin:tokens_token_change", args=[pk])):
        text = admin_client.get(later).text
        assert secret[:12] in text
        assert secret not in text
    admin_client.post(listing, {"action": "revoke", "_selected_action": [pk]})
    assert whoami(secret)["code"] == "authentication_failed"


def test_staff_cannot_give_themselves_a_colleagues_powers(client, admin_user):
    clerk = User.objects.create(username="clerk", is_staff=True)
    clerk.user_permissions.set(Permission.objects.filter(codename="add_token"))
    client.force_login(clerk)
    for holder in (admin_user, clerk):
        client.post(reverse("admin:tokens_token_add"), {"name": "Mine", "user": holder.pk})
    assert Token.objects.get().user == clerk


def test_nothing_but_a_request_to_the_api_imports_drf():
    program = (
        "import django, sys; django.setup(); import ounce.urls, ounce.management.commands.token;"
        "sys.exit('rest_framework' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
