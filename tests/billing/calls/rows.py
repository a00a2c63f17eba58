"""A row in each model of the calls app, for the tests of every page and route."""

from django.utils import timezone

from billing.calls.faults import log_fault
from billing.calls.gateway.filing import file_records
from billing.calls.models import Peer, Stream
from tests.exchange import EVENT, HOST, INTERIM, START, STOP, T, acr, store


def make_rows():
    """Two of most, with a closed file and an open one. Nothing is written to disk, and no stream has a server."""
    now, hostile = timezone.now(), {"Calling-Party-Address": '"<b>eve</b>" <sip:eve@example.org>'}
    store(acr(START, ims=hostile), acr(INTERIM, 1, T + 300), acr(STOP, 2, T + 361), acr(EVENT, call="2"))
    Peer.objects.create(origin_host="mgcf.example.net", address="127.0.0.2")
    times = dict.fromkeys(("opened_at", "heard_at", "renewed_at"), now)
    Peer.objects.get(origin_host=HOST).links.create(collector="one:3868", address="127.0.0.1", tls=False, **times)
    for name, file_format in (("billing", "ber"), ("partner", "csv")):
        stream = Stream.objects.create(name=name, format=file_format, password="s3cret", close_records=2)
        stream.rules.create(record_type="IBCF")
        file_records(stream, now)
        log_fault("CDR transfer failed", name, "The server closed the connection.")
