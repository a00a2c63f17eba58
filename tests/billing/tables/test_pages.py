import csv
import io

import openpyxl
import pytest
from django.contrib import admin
from django.contrib.auth.models import Group, User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.urls import reverse

from billing.core.alarms import raise_alarm
from billing.core.jobs import run_unfinished
from billing.core.models import AuditEntry
from billing.core.roles import READ_ONLY, SUPPORT
from billing.subscribers.models import Account, Subscription
from billing.tables import exporting, upload_pages, uploading
from billing.tables.catalogue import is_exported
from billing.tables.models import Piece, Upload
from billing.tariffs.actions import copy_to_draft
from billing.tariffs.models import PriceRow, ScaleVersion
from tests.results import statuses
from tests.tables import usage

pytestmark = pytest.mark.usefixtures("operator")
ACCOUNTS = "number,name\n1,<b>Anna</b>\n2,Bob"


def send(client, options=None, **tables):
    files = [SimpleUploadedFile(f"{name}.csv", text.encode()) for name, text in tables.items()]
    return client.post(reverse("load_files"), {"files": files, **(options or {})}, follow=True)


def press(client, page, button, **fields):
    return client.post(page.request["PATH_INFO"], {button: "", **fields}, follow=True)


def in_role(client, role):
    user = User.objects.create(username=role, is_staff=True)
    user.groups.add(Group.objects.get(name=role))
    client.force_login(user)
    return client


def export(client, model, kind="csv", **query):
    answer = client.get(reverse("export", args=[*model.split("."), kind]), query)
    assert answer.status_code == 200, model
    return b"".join(answer.streaming_content)


def test_a_preview_shows_before_and_after_and_only_load_stores_it(admin_client):
    page = send(admin_client, accounts=ACCOUNTS)
    assert (page.context["totals"]["added"], page.context["totals"]["changed"]) == (1, 1)
    assert "<del>Ann</del> → &lt;b&gt;Anna&lt;/b&gt;" in page.text
    assert Account.objects.get().name == "Ann"
    for _ in range(2):
        press(admin_client, page, "load")
    assert list(Account.objects.values_list("name", flat=True)) == ["<b>Anna</b>", "Bob"]
    assert AuditEntry.objects.filter(action="tables.loaded", user__username="admin").count() == 1
    assert not Piece.objects.exists()


def test_a_refused_row_is_listed_and_keeps_the_rest_out(admin_client):
    page = send(admin_client, accounts=ACCOUNTS, subscriptions="number,account,plan,source\ncat,2,Hoem,radius")
    assert page.context["totals"]["refused"] == 1
    assert "Did you mean &#x27;Home&#x27;?" in page.text
    assert 'name="load"' not in page.text
    press(admin_client, page, "load")
    assert Account.objects.count() == 1


def test_what_is_unclear_is_settled_without_sending_the_file_again(admin_client):
    text = "Contract,account,plan,source,from,Colour\ncat,1,Home,radius,03/04/2026,red"
    page = send(admin_client, subscriptions=text)
    assert "Read “Contract” as" in page.text
    page = press(admin_client, page, "again", column1="number", skip_unknown="on")
    assert "could be day first or month first" in page.text
    page = press(admin_client, page, "again", column1="number", skip_unknown="on", dates="mdy")
    press(admin_client, page, "load")
    assert Subscription.objects.filter(number="cat", valid_from__month=3, valid_from__day=4).exists()


def test_a_colleagues_change_after_the_preview_brings_a_new_preview(admin_client, operator):
    page = send(admin_client, accounts=ACCOUNTS)
    operator(accounts="number,name\n2,Boris")
    assert "<del>Boris</del> → Bob" in press(admin_client, page, "load").text
    assert Account.objects.get(number="2").name == "Boris"
    press(admin_client, page, "load")
    assert Account.objects.get(number="2").name == "Bob"


def test_a_large_upload_goes_to_a_worker_in_sealed_pieces(admin_client, monkeypatch):
    monkeypatch.setattr(upload_pages, "AT_ONCE_BYTES", 0)
    monkeypatch.setattr(uploading, "_PIECE_BYTES", 7)
    page = send(admin_client, accounts=ACCOUNTS)
    assert "Waiting for a worker" in page.text
    with connection.cursor() as cursor:
        cursor.execute("SELECT DISTINCT left(data, 6) FROM tables_piece")
        assert cursor.fetchall() == [("gAAAAA",)]  # how a Fernet token begins
    run_unfinished()
    press(admin_client, page, "load")
    assert Account.objects.count() == 1
    run_unfinished()
    assert Account.objects.count() == 2
    assert (
        "Open the upload" in admin_client.get(reverse("admin:core_job_change", args=[Upload.objects.get().job_id])).text
    )


def test_a_long_file_name_does_not_overflow_its_jobs_progress(admin_client, monkeypatch):
    monkeypatch.setattr(upload_pages, "AT_ONCE_BYTES", 0)
    send(admin_client, {"table": "accounts"}, **{"a" * 195: ACCOUNTS})
    run_unfinished()
    assert Upload.objects.get().outcome["problems"] == []


def test_an_upload_past_the_limit_is_not_kept(admin_client, monkeypatch):
    monkeypatch.setattr(uploading, "MOST_MB", 0)
    assert "0 MB at most" in send(admin_client, accounts=ACCOUNTS).text
    assert not Upload.objects.exists()


def test_a_role_loads_only_what_it_may_edit_and_sees_only_its_own_uploads(client, admin_client):
    others = send(admin_client, accounts=ACCOUNTS)
    assert send(in_role(client, READ_ONLY), accounts=ACCOUNTS).status_code == 403
    page = send(in_role(client, SUPPORT), accounts=ACCOUNTS, prices="version,price\n2025-01-01,0")
    assert "You have no permission to load prices" in press(client, page, "load").text
    assert (PriceRow.objects.get().price, Account.objects.count()) == ("1", 1)
    assert press(client, others, "load").status_code == 404


def test_a_list_exports_its_filtered_rows_as_their_table(admin_client, operator, load_file):
    operator(accounts="number,name\n007,=cmd()\n008,Bob")
    assert "/export/subscribers/account.xlsx?q=cmd" in admin_client.get("/subscribers/account/?q=cmd").text
    text = export(admin_client, "subscribers.account", q="cmd")
    assert text.decode("utf-8-sig") == "number,name,client_type,branch\n007,'=cmd(),,\n"
    book = export(admin_client, "subscribers.account", "xlsx", q="cmd")
    assert list(openpyxl.load_workbook(io.BytesIO(book)).active.values)[1] == ("007", "=cmd()", None, None)
    for name, content in (("accounts.csv", text), ("accounts.xlsx", book)):
        assert load_file(name, content)[0].counts == {"unchanged": 1}


def test_rejects_and_alarms_export_what_their_pages_word(admin_client, operator):
    operator(usage=usage(("eve", "2026-01-02", "2026-01-03", 5, 7)))
    statuses()
    raise_alarm("Test", "edge", "It is silent.")
    [reject], [alarm] = (
        csv.DictReader(export(admin_client, model).decode("utf-8-sig").splitlines())
        for model in ("usage.reject", "core.alarm")
    )
    assert (reject["bytes_in"], reject["bytes_out"], alarm["message"]) == ("5", "7", "It is silent.")
    assert reject["reason"].startswith("Nobody holds the login 'eve'")


def test_a_scale_exports_one_version_and_never_mixes_a_draft_into_it(admin_client):
    draft = copy_to_draft(None, ScaleVersion.objects.get(scale="prices"))
    rows = export(admin_client, "tariffs.pricerow", version__id__exact=draft.pk).decode("utf-8-sig").splitlines()
    assert [(row["version"], row["price"]) for row in csv.DictReader(rows)] == [("2025-01-01T00:00:00+02:00", "1")]
    both = admin_client.get(reverse("export", args=["tariffs", "pricerow", "csv"]))
    assert "pricerow-list.csv" in both["Content-Disposition"]


def test_every_list_exports_without_secrets_and_only_to_those_who_see_it(admin_client, client, operator):
    operator(nas="name,address,secret\nedge,192.0.2.1,s3cret", usage=usage(("ann", "2026-01-02", "2026-01-03", 1)))
    client.force_login(User.objects.create(username="nobody", is_staff=True))
    for model in filter(is_exported, admin.site._registry):
        text = export(admin_client, model._meta.label_lower)
        assert not any(secret in text for secret in (b"s3cret", b"gAAAAA", b"password"))
        assert client.get(reverse("export", args=[*model._meta.label_lower.split("."), "csv"])).status_code == 403
    assert admin_client.get(reverse("export", args=["auth", "user", "csv"])).status_code == 404


def test_a_list_too_long_for_a_workbook_says_so(admin_client, monkeypatch):
    monkeypatch.setattr(exporting, "MOST_WORKBOOK_ROWS", 1)
    page = admin_client.get(reverse("export", args=["subscribers", "subscription", "xlsx"]), follow=True)
    assert "export it as CSV" in page.text
