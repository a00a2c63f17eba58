"""Applying a batch of reports to the stored sessions, with their usage, leases and counts, in one transaction."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cache
from operator import attrgetter
from typing import NamedTuple

from django.db import transaction

from billing.core.bulk import copy_rows, ensure_partitions
from billing.core.clock import moment
from billing.core.zone import local_clock
from billing.network.models import Nas
from billing.subscribers.models import Source
from billing.usage.codes import Code
from billing.usage.counters import RECEIVED, STORED
from billing.usage.store import NewUsage, TallyKey, add_pending_tallies, count_bytes, store_usage
from collectors.radius import models, services, store
from collectors.radius.leasing import Leasing
from collectors.radius.packets import OF_A_SESSION, OFF, ON
from collectors.radius.senders import login_of
from collectors.radius.sessions import LIVE, RESTARTED, SILENT, Event, Increase, Session, find_session

REPORTS = "reports"
SILENT_AT_ONCE = 2000
_NOTHING = Increase(0, 0, 0, 0, 0)
_REPORT_COLUMNS = {
    "month": "date",
    **dict.fromkeys(("received", "at"), "timestamptz"),
    "sender": "text",
    **dict.fromkeys(("nas_id", "session_id", "kind", "added_bytes", "added_seconds"), "int8"),
    "packet": "bytea",
}


class Arrival(NamedTuple):
    event: Event
    nas: Nas
    origin: str
    sender: str
    received: int
    packet: bytes


@transaction.atomic
def record(arrivals: Sequence[Arrival]) -> None:
    """Once this returns, the reports can be acknowledged."""
    book = _Book()
    keys = book.open_at(arrivals)
    applied = [book.apply(arrival, key) for arrival, key in zip(arrivals, keys, strict=True)]
    stored = book.save()
    received = _write_reports(arrivals, applied)
    add_pending_tallies(Source.RADIUS, received | stored)


def close_silent(now: int, listening_since: int) -> int:
    """Close sessions that their NAS stopped reporting. Time in which no one listened is not silence."""
    condition = f"""state = '{LIVE}' AND greatest(heard_at, %s) < %s - 60 * (
                        SELECT silence_minutes FROM network_nas WHERE network_nas.id = nas_id)"""
    with transaction.atomic():
        found = store.read_sessions(f"{condition} LIMIT {SILENT_AT_ONCE}", listening_since, now)
        store.lock_and_read({session.origin: True for session in found})
        book = _Book()
        silent = store.read_sessions(f"{condition} AND id = ANY(%s)", listening_since, now, [one.id for one in found])
        for session in book.know(silent):
            book.close(session, SILENT)
        book.save()
    return len(silent)


class _Book:
    """The sessions that a batch touches."""

    def __init__(self) -> None:
        self._by_id: dict[int, Session] = {}
        self._by_key: dict[int, list[Session]] = defaultdict(list)
        self._parents: dict[services.Tie, list[Session]] = defaultdict(list)
        self._changed: dict[Session, None] = {}
        self._usage: list[tuple[Session, Nas, Increase, str]] = []
        self._leasing = Leasing()
        self._with_services = False

    def know(self, stored: Iterable[Session]) -> list[Session]:
        known = []
        for session in sorted(stored, key=attrgetter("id")):
            known.append(self._by_id.setdefault(session.id, session))
            if known[-1] is session:
                self._index(session)
        return known

    def open_at(self, arrivals: Sequence[Arrival]) -> list[int]:
        """Lock and read the sessions that the reports may belong to. Returns each report's key."""
        keys, origins = [], {}
        for arrival in arrivals:
            report, origin = arrival.event.report, arrival.origin
            # Some NAS give a service record its session's own id, and then only its name tells it apart.
            keys.append(store.session_key(origin, report.session_id, "" if report.parent_id else report.service))
            if report.service or report.parent_id or report.kind in (ON, OFF):
                origins[origin] = True  # these bear on other sessions than their own
            else:
                origins.setdefault(origin, False)
        wanted = list(zip(keys, (arrival.event for arrival in arrivals), strict=True))
        of_services = [one for one in arrivals if one.event.report.service or one.event.report.parent_id]
        self._with_services = bool(of_services)
        for arrival in of_services:
            if parent_id := arrival.event.report.parent_id:
                wanted.append((store.session_key(arrival.origin, parent_id), arrival.event))
        self.know(store.lock_and_read(origins, {key for key, _ in wanted}))
        oldest = {
            key: min(one.first_epoch for one in found)
            for key, found in self._by_key.items()
            if len(found) >= store.NEWEST
        }
        for key, event in wanted:
            if key in oldest and event.epoch <= oldest[key] + 1:
                self.know(store.older_with_key(key, event.epoch, event.epoch + (event.report.seconds or 0)))
        # These name no parent, so it is looked for by their login.
        orphans = [one for one in of_services if not one.event.report.parent_id]
        if orphans:
            logins = [login_of(one.event.report, one.nas) for one in orphans]
            self.know(services.read_parents_by_login(logins, min(one.event.began for one in orphans)))
        return keys

    def apply(self, arrival: Arrival, key: int) -> tuple[Session | None, Increase]:
        event, nas = arrival.event, arrival.nas
        report = event.report
        if report.kind in (ON, OFF):
            self._restart(arrival)
        if report.kind not in OF_A_SESSION:
            return None, _NOTHING
        session = find_session(event, self._by_key[key]) or self._open(arrival, key)
        self._leasing.watch(session)
        self._changed[session] = None
        previous_at = session.started if session.is_blank else session.last_at
        increase = session.take(event)
        session.heard_at = max(session.heard_at, arrival.received)  # a detail file brings old reports
        if report.user and report.user != session.user:
            session.user, session.login = report.user, login_of(report, nas)
        parent = None
        if services.is_service(session):
            parent = services.choose_parent(session, self._parents[services.tie_to_parent(session)])
        listed = report.networks and [*report.networks] != session.networks
        if listed and not parent and (event.at >= session.last_at or not session.networks):
            self._leasing.report(session, report.networks, previous_at if session.networks else session.started)
        if increase.input or increase.output or increase.seconds:
            self._usage.append((session, nas, increase, services.why_not_billed(session, parent)))
        return session, increase

    def close(self, session: Session, state: str) -> None:
        self._leasing.watch(session)
        self._changed[session] = None
        session.state = state

    def save(self) -> dict[TallyKey, int]:
        store.write_sessions(self._changed)
        stored = self._write_usage()
        services.bill_those_without_services(self._changed)
        self._leasing.save()
        return stored

    def _open(self, arrival: Arrival, key: int) -> Session:
        report, session = arrival.event.report, Session.opened_by(arrival.event)
        session.key, session.nas, session.origin = key, arrival.nas.id, arrival.origin
        session.session_id, session.service = report.session_id, report.service
        session.login = login_of(report, arrival.nas)
        session.parent_key = store.session_key(arrival.origin, report.parent_id) if report.parent_id else None
        session.by_service = arrival.nas.radius_billing == Nas.RadiusBilling.SERVICE
        self._index(session)
        return session

    def _restart(self, arrival: Arrival) -> None:
        self.know(
            store.read_sessions(f"state = '{LIVE}' AND origin = %s AND nas_id = %s", arrival.origin, arrival.nas.id)
        )
        for session in (one for found in self._by_key.values() for one in found):
            of_this_nas = session.origin == arrival.origin and session.nas == arrival.nas.id
            # A resent Accounting-On leaves alone what has reported since.
            if of_this_nas and session.state == LIVE and session.last_at <= arrival.event.at:
                self.close(session, RESTARTED)
                session.restarted_at = arrival.event.at

    def _index(self, session: Session) -> None:
        self._by_key[session.key].append(session)
        if self._with_services and not services.is_service(session):
            for tie in services.ties_to_services(session):
                self._parents[tie].append(session)

    def _write_usage(self) -> dict[TallyKey, int]:
        records = []
        source = Source.RADIUS.value
        for session, nas, (start, end, sent, got, seconds), unbilled in self._usage:
            volume = (sent, got) if nas.swap_direction else (got, sent)
            record = NewUsage(
                start, end, source, session.login, *volume, seconds, None, nas.id, None, "", session.service, session.id
            )
            records.append(record.judged(Code.NONCHARGEABLE, unbilled) if unbilled else record)
        store_usage(records, announce=False)
        return count_bytes(STORED, records)


def _write_reports(arrivals: Sequence[Arrival], applied: list[tuple[Session | None, Increase]]) -> dict[TallyKey, int]:
    day_of, as_moment = cache(local_clock().day), cache(moment)
    rows = []
    counts: dict[tuple[date, int | None, str], int] = defaultdict(int)
    for ((report, at, _, _), nas, _, sender, received, packet), (session, added) in zip(arrivals, applied, strict=True):
        day, size, of = day_of(received), added.input + added.output, session.id if session else None
        rows.append(
            (
                day.month,
                as_moment(received),
                as_moment(at),
                sender,
                nas.id,
                of,
                report.kind,
                size,
                added.seconds,
                packet,
            )
        )
        counts[day.date, nas.id, REPORTS] += 1
        if size:
            counts[day_of(added.start).date, nas.id, RECEIVED] += size
    ensure_partitions(models.Report, {row[0] for row in rows})
    copy_rows(models.Report, _REPORT_COLUMNS, rows)
    return {TallyKey(*key): count for key, count in counts.items()}
