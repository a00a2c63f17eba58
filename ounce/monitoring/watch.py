"""The part that raises, clears and mails alarms. It needs no broker and no worker, since it reports on those."""

import logging
import socket
import threading
from contextlib import suppress
from datetime import datetime, timedelta

from django.db import DatabaseError, InterfaceError, OperationalError, connection
from django.utils import timezone

from billing.core.alarms import LONGEST_SUBJECT, raise_alarm
from billing.core.locks import lock_if_free
from billing.core.models import Alarm
from ounce.models import Host
from ounce.monitoring import conditions, mail
from ounce.monitoring.backlog import poll_patience
from ounce.monitoring.hosts import this_host

log = logging.getLogger(__name__)

LOOK_SECONDS = 30
# A trouble must last this long to be an alarm, so that a restart or a large load raises none.
CONFIRMED_AFTER = timedelta(minutes=3)
# And be gone this long to be over, so that one on the edge is not mailed again and again.
OVER_AFTER = timedelta(minutes=3)
# What is lost does not come back, so its alarm stays for a person to see.
LOSS_SHOWN_FOR = timedelta(days=1)
HOST_FORGOTTEN_AFTER = timedelta(days=7)


def quiet_times() -> dict[str, timedelta]:
    """The kinds that clear themselves, once they have not been raised again for so long."""
    standing = conditions.SILENT_ROUTER, conditions.BACKLOG, conditions.DISK, conditions.PART_DOWN
    return {
        **dict.fromkeys((*standing, conditions.SILENT_HOST), OVER_AFTER),
        **dict.fromkeys((conditions.SEQUENCE_GAPS, "Socket drops"), LOSS_SHOWN_FOR),
        **dict.fromkeys(("SNMP poll failed", "SNMP ports not read"), poll_patience()),
    }


class Watch:
    def __init__(self) -> None:
        self._first_seen: dict[tuple[str, str], datetime] = {}
        self._database_failed_at: datetime | None = None
        self._outage_mailed = False

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self.turn()
            stop.wait(LOOK_SECONDS)
        # A host that was stopped on purpose is not silent.
        with suppress(DatabaseError, InterfaceError):
            Host.objects.filter(name=socket.gethostname()).delete()

    def turn(self) -> None:
        try:
            for step in (self._report, self._look, mail.mail_new_alarms):
                try:
                    step()
                except (OperationalError, InterfaceError):
                    raise
                except Exception:  # the other steps must go on
                    log.exception("A step of the watch failed")
        except (OperationalError, InterfaceError) as error:
            connection.close()
            self._note_outage(str(error).strip().partition("\n")[0])
        else:
            self._database_failed_at, self._outage_mailed = None, False

    def _report(self) -> None:
        this_host().save()
        Host.objects.filter(seen_at__lt=timezone.now() - HOST_FORGOTTEN_AFTER).delete()

    def _look(self) -> None:
        with lock_if_free("watching") as alone:
            if not alone:
                return
            now, alarms = timezone.now(), Alarm.objects.filter(cleared_at=None)
            quiet = quiet_times()
            already = set(alarms.filter(kind__in=quiet).values_list("kind", "subject"))
            found = {(one.kind, one.subject[:LONGEST_SUBJECT]): one for find in conditions.CONDITIONS for one in find()}
            self._first_seen = {key: self._first_seen.get(key, now) for key in found}
            for key, trouble in found.items():
                if key in already or now - self._first_seen[key] >= CONFIRMED_AFTER:
                    raise_alarm(*trouble)
            for kind in sorted({kind for kind, _ in already - found.keys()}):
                over = [subject for one, subject in already - found.keys() if one == kind]
                alarms.filter(kind=kind, subject__in=over, last_at__lt=now - quiet[kind]).update(cleared_at=now)

    def _note_outage(self, cause: str) -> None:
        """No alarm can be stored, so this one is mailed from memory."""
        if not self._database_failed_at:
            log.warning("The database failed. %s", cause)
            self._database_failed_at = timezone.now()
        if not self._outage_mailed and timezone.now() - self._database_failed_at >= CONFIRMED_AFTER:
            self._outage_mailed = mail.mail_outage(self._database_failed_at, cause)
