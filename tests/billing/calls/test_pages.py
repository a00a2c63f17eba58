import pytest
from django.contrib.auth.models import Group, User
from django.urls import reverse

from billing.calls.models import Call, CdrFile, Stream
from tests.billing.calls.rows import make_rows
from tests.exchange import MGCF, START, acr, store


@pytest.fixture
def engineer(db, client):
    user = User.objects.create(username="eng", is_staff=True)
    user.groups.add(Group.objects.get(name="Network engineer"))
    client.force_login(user, "django.contrib.auth.backends.ModelBackend")
    return client


def test_the_menu_has_no_calls_until_there_is_a_peer(engineer):
    def offered():
        page = engineer.get("/").text
        return [reverse(f"admin:calls_{model}_changelist") in page for model in ("peer", "call", "stream")]

    assert offered() == [True, False, False]
    make_rows()
    assert offered() == [True, True, True]


def test_a_call_shows_every_nodes_records_requests_and_files(engineer):
    make_rows()
    store(acr(START, node=MGCF, host="mgcf.example.net"))
    calls = reverse("admin:calls_call_changelist")
    found = [engineer.get(calls, {"q": term}).context["cl"].result_count for term in ("icid1", "4420 79", "icid")]
    assert found == [2, 3, 0]
    page = engineer.get(
        reverse("admin:calls_call_change", args=[Call.objects.get(icid="icid1", record_type="IBCF").pk])
    ).text
    file = CdrFile.objects.earliest("id")
    for shown in ("mgcf.example.net", "recordSequenceNumber: 2", "Cause-Code = 0", file.name, "&lt;b&gt;eve"):
        assert shown in page
    assert "<b>eve" not in page
    in_file = engineer.get(reverse("admin:calls_record_changelist"), {"filings__file": file.pk})
    assert in_file.context["cl"].result_count == 2
    assert len(engineer.get(reverse("admin:download_cdr_file", args=[file.pk])).getvalue()) == file.size


def test_choosing_a_streams_types_and_fields(engineer):
    limits = {"close_kilobytes": 1, "close_seconds": 1, "close_records": 1, "keep_days": 1, "port": 21}
    form = {"name": "a", "format": "ber", "delivery": "pull", "password": "x", "omitted_fields": ["event"]} | limits
    form |= {"rules-TOTAL_FORMS": 1, "rules-INITIAL_FORMS": 0, "rules-0-record_type": "other"}
    assert "CSV files only" in engineer.post(reverse("admin:calls_stream_add"), form).text
    engineer.post(reverse("admin:calls_stream_add"), form | {"rules-0-record_type": "TF"})
    stream = Stream.objects.get()
    assert (stream.omitted_fields, stream.rules.get().record_type) == (["event"], "TF")
    page = engineer.get(reverse("admin:calls_stream_change", args=[stream.pk])).text
    assert page.count('style="appearance: auto" checked') == 1
    assert "is disabled" in engineer.post(reverse("admin:close_cdr_file", args=[stream.pk]), follow=True).text
