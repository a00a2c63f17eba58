"""IMS nodes for tests and benchmarks. They use python-diameter's codec, and the collector does not."""

import ipaddress
import select
import socket
from collections import deque
from datetime import UTC, datetime, timedelta

from ounce.demo import rf

EVENT, START, INTERIM, STOP = 1, 2, 3, 4
P_CSCF, MGCF, BGCF, IBCF, TF = 1, 4, 5, 7, 14
HOST = "ibcf.example.net"
# 2026-12-21 10:15:30 in Sofia.
T = 1_797_840_930
ADD_PEER = """
    INSERT INTO calls_peer (origin_host, address, enabled, interim_interval, silence_minutes, record_type, require_tls,
                            send_destination_realm)
    VALUES ('{}', '127.0.0.1', true, 300, 120, 'IBCF', false, false)"""


def stamps(requested=None, responded=None, milliseconds=None):
    return {
        "Time-Stamps": {
            "SIP-Request-Timestamp": requested,
            "SIP-Response-Timestamp": responded,
            "SIP-Response-Timestamp-Fraction": milliseconds,
        }
    }


def acr(kind, number=0, at=T, *, call="1", node=IBCF, host=HOST, ims=None, top=None, flags=0):
    """`at` is the answer of a Start, and else the time of the SIP request."""
    said = {
        "Role-Of-Node": 0,
        "Node-Functionality": node,
        "User-Session-ID": f"call{call}",
        "Calling-Party-Address": "tel:+35921234567",
        "Called-Party-Address": "tel:+442079460123",
        "IMS-Charging-Identifier": f"icid{call}",
        "Cause-Code": 0 if kind == STOP else None,
        **(stamps(None, at) if kind == START else stamps(at)),
    }
    tree = {
        "Session-Id": f"{host};{call}",
        "Origin-Host": host,
        "Origin-Realm": "example.net",
        "Destination-Realm": "example.net",
        "Accounting-Record-Type": kind,
        "Accounting-Record-Number": number,
        "Acct-Application-Id": 3,
        "Service-Information": {"IMS-Information": said | (ims or {})},
    }
    return rf.encode(rf.ACCOUNTING, tree | (top or {}), flags)


def resent(request):
    return request[:4] + bytes([request[4] | rf.RESENT]) + request[5:]


def store(*requests, now=T + 1000):
    """Into the test's own database, as one batch."""
    from billing.calls.models import Peer
    from collectors.diameter import accounting
    from collectors.diameter.messages import Message

    peer = Peer.objects.get_or_create(origin_host=HOST, defaults={"address": "127.0.0.1"})[0]
    accounting.record([accounting.arrival_of(Message(one), peer, now * 1000) for one in requests], now * 1000)
    _end_turn()


def pass_time(now):
    from collectors.diameter import accounting

    accounting.close_overdue(now * 1000)
    _end_turn()


def _end_turn():
    """The collector's settings last until a commit, which a test's transaction never reaches."""
    from django.db import connection

    with connection.cursor() as cursor:
        cursor.execute("RESET idle_in_transaction_session_timeout; RESET enable_seqscan; RESET plan_cache_mode")


def connect(port, host=HOST, *, greet=True, source="127.0.0.1", tls=None):
    link = socket.create_connection(("127.0.0.1", port), 60, (source, 0))
    client = rf.Client(tls.wrap_socket(link, server_hostname="127.0.0.1") if tls else link, host)
    assert not greet or client.greet()["Result-Code"] == 2001
    return client


def flood(port, requests, in_flight=128):
    """Yields the position of each request that gets 2001, until all have or the connection breaks."""
    client, waiting, sent, buffer = connect(port), deque(enumerate(requests)), {}, b""
    success = rf.encode(0, {"Result-Code": 2001})[20:]
    try:
        while waiting or sent:
            batch = [waiting.popleft() for _ in range(min(in_flight - len(sent), len(waiting)))]
            sent |= {request[12:16]: position for position, request in batch}
            client.socket.sendall(b"".join(request for _, request in batch))
            assert select.select([client.socket], [], [], 90)[0], "waited in vain"
            if not (data := client.socket.recv(1 << 20)):
                return
            buffer, at = buffer + data, 0
            while len(buffer) - at >= 20 and (end := at + int.from_bytes(buffer[at + 1 : at + 4])) <= len(buffer):
                answer, at = buffer[at:end], end
                assert success in answer, rf.decode(answer)
                yield sent.pop(answer[12:16])
            buffer = buffer[at:]
    except ConnectionError:
        return
    finally:
        client.close()


def certificate(folder, name="server"):
    """A self-signed one for 127.0.0.1, in a file with its key."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name.from_rfc4514_string(f"CN={name}")
    made = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    made = made.add_extension(x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False)
    pem, path = serialization.Encoding.PEM, folder / f"{name}.pem"
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(made.sign(key, hashes.SHA256()).public_bytes(pem) + secret)
    return path
