"""Each check tells the sound set-up from the broken one."""

import os
import secrets
import shutil
import socket
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone

from billing.core.errors import Refusal
from billing.core.models import Installation
from ounce.doctor import data, examination, machine, services
from tests.exchange import certificate
from tests.installation import free_port
from tests.tables import RADIUS_OPERATOR


def said(check):
    return "\n".join(" ".join(finding) for finding in check())


def test_the_command_makes_no_home_and_its_status_tells(blank_installation):
    with socket.create_server(("127.0.0.1", blank_installation.http)):
        done = blank_installation.attempt("doctor")
    assert done.returncode == 1
    assert f"Problems: {done.stdout.count('PROBLEM')}." in done.stderr
    assert "Address already in use. See OUNCE_HTTP" in done.stdout
    assert "devices were not checked" in done.stdout
    assert not blank_installation.home.exists()


def test_the_home_and_the_key(configure):
    settings = configure()
    settings.remember("secret_key", secrets.token_urlsafe(48))
    assert said(machine.home).startswith("ok")
    assert said(machine.secret_key).startswith("ok")
    settings.home.chmod(0o755)
    (settings.home / "secret_key").chmod(0o644)
    assert "chmod go-rw" in said(machine.home)
    assert "chmod 600" in said(machine.secret_key)
    configure(SECRET_KEY="change-me", HOME=settings.home / "secret_key" / "home")
    assert said(machine.secret_key).startswith("PROBLEM The secret key is short")
    assert "change-me" not in said(machine.secret_key)
    assert "is not a folder" in said(machine.home)


@pytest.mark.parametrize(("free", "total", "level"), [(50, 100, "ok"), (9, 10, "warning"), (5, 100, "PROBLEM")])
def test_the_disk(configure, monkeypatch, free, total, level):
    configure().folder()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free * 2**30, total=total * 2**30))
    assert [finding.level for finding in machine.disk()] == [level]


def test_socket_buffers(configure, monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "RMEM_MAX", tmp_path / "rmem_max")
    machine.RMEM_MAX.write_text("33554432\n")
    assert said(machine.socket_buffers).startswith("ok")
    machine.RMEM_MAX.write_text("212992\n")
    # As for a user who may not exceed the limit.
    monkeypatch.setattr(machine, "bind_udp", lambda *_: socket.socket(type=socket.SOCK_DGRAM))
    assert said(machine.socket_buffers).startswith("warning")
    configure(NETFLOW="0.0.0.0:2055")
    assert said(machine.socket_buffers).startswith("PROBLEM")
    assert "sysctl -w net.core.rmem_max=33554432" in said(machine.socket_buffers)


@pytest.mark.parametrize(
    ("variables", "verdict"),
    [
        ({}, "warning OUNCE_PUBLIC_URL is not set"),
        ({"HTTP": "0.0.0.0:80"}, "PROBLEM The admin takes passwords in the clear"),
        ({"PUBLIC_URL": "https://b.example"}, "ok"),
        ({"PUBLIC_URL": "https://b.example", "PROXIES": "0.0.0.0/0"}, "PROBLEM Every address"),
        ({"PUBLIC_URL": "https://b.example", "HTTP": "192.0.2.1:80"}, "warning The admin listens"),
    ],
)
def test_https(configure, variables, verdict):
    configure(**variables)
    assert said(services.https).startswith(verdict)


def test_the_certificate(configure, tmp_path, monkeypatch):
    configure(TLS_CERTIFICATE=tmp_path / "server.pem")
    assert said(services.certificate).startswith("PROBLEM Cannot use OUNCE_TLS_CERTIFICATE")
    certificate(tmp_path).chmod(0o644)
    assert said(services.certificate).startswith("warning The certificate expires")
    assert "Every user may read the key" in said(services.certificate)
    later = timezone.now() + timedelta(days=2)
    monkeypatch.setattr(timezone, "now", lambda: later)
    assert said(services.certificate).startswith("PROBLEM The certificate expired")


def test_the_mail_server_is_asked_and_gets_no_mail(configure, mail_server):
    configure(SMTP_URL=f"smtp://127.0.0.1:{mail_server.port}", MAIL_TO="noc@example.net")
    assert "Connection refused" in said(services.mail)
    with mail_server.running():
        assert said(services.mail).startswith("ok")
        configure(MAIL_TO="noc@example.net,nobody@example.net")
        assert said(services.mail).startswith("PROBLEM The mail server refuses nobody@example.net: 550")
    assert mail_server.messages == []


def test_a_broker_that_is_down(configure):
    configure(BROKER_URL=f"redis://:hunter2@127.0.0.1:{free_port()}/0")
    assert (verdict := said(services.broker)).startswith("PROBLEM")
    assert "hunter2" not in verdict


def test_data_of_another_postgresql_is_told_without_starting_it(configure):
    (configure().folder("postgres") / "data").mkdir()
    (configure().home / "postgres/data/PG_VERSION").write_text("9\n")
    ((_, finding),) = examination.run({"Database": data.database})
    assert (finding.level, "made by PostgreSQL 9" in finding.text) == ("PROBLEM", True)


def test_the_database(db):
    assert said(data.database).startswith("ok PostgreSQL")
    assert said(data.durability).startswith("ok")
    Installation.current()
    assert said(data.times).startswith("ok")
    Installation.objects.update(time_zone="Asia/Tokyo")
    assert "OUNCE_TIME_ZONE=Asia/Tokyo" in said(data.times)
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL synchronous_commit = off")
    assert "Set synchronous_commit = on" in said(data.durability)
    MigrationRecorder(connection).record_unapplied("ounce", "0001_initial")
    assert "Run `ounce migrate`" in said(data.database)
    MigrationRecorder(connection).record_applied("core", "9999_future")
    with pytest.raises(Refusal, match="later version"):
        said(data.database)


def test_clocks_that_differ(db, monkeypatch):
    later = timezone.now() + timedelta(hours=1)
    monkeypatch.setattr(timezone, "now", lambda: later)
    assert said(data.times).startswith("PROBLEM The database's clock")


def test_users_devices_and_secrets(load, settings):
    assert "createsuperuser" in said(data.users)
    User.objects.create_superuser("ann", password=os.urandom(8).hex())
    assert said(data.users).startswith("ok")
    nas = "name,address,secret\nbras,192.0.2.1,s3cret\nidle,192.0.2.2,\nswitch,192.0.2.3,"
    load(**RADIUS_OPERATOR, nas=nas, ports="subscription,nas,interface\nann,switch,Gi0/1")
    assert [finding.text for finding in data.devices()] == [
        "Ports to poll, and no SNMP community: 'switch'.",
        "No RADIUS secret, no flows and no ports: 'idle'.",
        "OUNCE_RADIUS is on loopback, out of reach of 'bras'.",
    ]
    assert said(data.secrets).startswith("ok All that are stored can be read: 1.")
    settings.SECRET_KEY = "another"
    assert said(data.secrets).startswith("PROBLEM The secret key does not open the secrets of 'bras'.")
