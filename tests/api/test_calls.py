from django.utils import timezone

from billing.calls.gateway.filing import file_records
from billing.calls.models import Stream
from billing.core.models import AuditEntry
from tests.billing.calls.rows import make_rows


def test_from_an_icid_to_its_records_requests_and_file(api):
    make_rows()
    call = api.one("calls/", icid="icid1")
    assert (call["seconds"], call["called_number"], call["incomplete"]) == (361, "+442079460123", False)
    first, second = api.rows("call-records/", icid="icid1")
    assert first["values"]["recordOpeningTime"] == "2026-12-21T10:15:30+02:00"
    [stop] = api.get(f"call-records/{second['id']}/requests/")["requests"]
    assert (stop["kind"], "    Cause-Code = 0" in stop["avps"]) == ("Stop", True)
    assert len(api.get(f"calls/{call['id']}/requests/")["requests"]) == 3
    file = api.one("cdr-files/", stream="billing", state="ready")
    content = api.send("GET", f"cdr-files/{file['id']}/content/").getvalue()
    assert len(content) == file["size"] == int.from_bytes(content[:4])
    assert len(api.rows("call-records/", file=file["id"])) == file["records"] == 2
    assert [peer["state"] for peer in api.rows("peers/")] == ["connected", "never connected"]


def test_a_stream_with_chosen_types_and_fields(api):
    make_rows()
    assert "password" in api.post("cdr-streams/", 400, name="mine")["errors"]
    api.post("cdr-streams/", 400, name="mine", password="x", omitted_fields=["recordType"])
    stream = api.post("cdr-streams/", name="mine", format="csv", password="x", omitted_fields=["retransmission"])
    assert "password" not in stream
    api.post("cdr-routing-rules/", stream="mine", record_type="IBCF")
    file_records(Stream.objects.get(name="mine"), timezone.now())
    file = api.one("cdr-files/", stream="mine")["id"]
    assert "still open" in api.get(f"cdr-files/{file}/content/", 409)["detail"]
    api.post(f"cdr-streams/{stream['id']}/close-file/", 202)
    file_records(Stream.objects.get(name="mine"), timezone.now())
    assert api.send("GET", f"cdr-files/{file}/content/").getvalue().startswith(b"recordType,sIP-Method,")
    assert api.post(f"cdr-files/{file}/send-again/", 202)["state"] == "ready"
    assert [one.action for one in AuditEntry.objects.all()[:2]] == ["cdrfiles.sent_again", "stream.file_closed"]
    assert "pulls this stream" in api.post(f"cdr-streams/{stream['id']}/test-connection/", 409)["detail"]
