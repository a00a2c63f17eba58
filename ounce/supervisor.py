"""Running every part as a child process, and keeping it running."""

import fcntl
import logging
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import NamedTuple

from django.db import DatabaseError, InterfaceError, connection

from billing.core.errors import Refusal
from collectors.processes import end_with_parent
from collectors.sockets import bind_udp
from ounce import config, health
from ounce.postgres import Cluster

log = logging.getLogger(__name__)

# Python's arguments for each part, by the name under which it announces itself.
PARTS = {
    "netflow": ["-m", "ounce", "collect", "netflow"],
    "radius": ["-m", "ounce", "collect", "radius"],
    "snmp": ["-m", "ounce", "collect", "snmp"],
    "web": ["-m", "ounce", "web"],
    "aggregate": ["-m", "ounce", "aggregate"],
    "beat": ["-m", "ounce", "beat"],
    "watch": ["-m", "ounce", "watch"],
}
WATCH_SECONDS = 0.2
ASK_SECONDS = 1
LONGEST_PAUSE = 30
STOP_SECONDS = 30
# The descriptor of a listening socket that a part inherits.
HANDED_SOCKET = "OUNCE_UP_SOCKET"


class Sleeper(NamedTuple):
    """A part that most operators never need. It starts once the database has work for it, or its socket a caller."""

    arguments: list[str]
    is_needed: Callable[[], bool]
    listener: socket.socket | None = None


def handed_socket() -> socket.socket | None:
    return socket.socket(fileno=int(os.environ[HANDED_SOCKET])) if HANDED_SOCKET in os.environ else None


def tariffer_parts() -> dict[str, list[str]]:
    names = [f"tariffer-{number + 1}" for number in range(config.current().tariffers)]
    return {name: ["-m", "ounce", "worker", "--as", name] for name in names}


class Part:
    def __init__(
        self, name: str, arguments: list[str], environment: Mapping[str, str], listener: socket.socket | None = None
    ) -> None:
        self.name = name
        # -P keeps a folder named `billing` or `ounce` in the working directory from being imported.
        self._command = [sys.executable, "-P", *arguments]
        # It stays open here, so that callers queue while the part starts again.
        self._listener = listener
        self._environment = {**environment, HANDED_SOCKET: str(listener.fileno())} if listener else environment
        self._process: subprocess.Popen[bytes] | None = None
        self._started = self._not_before = self._pause = 0.0

    def keep_running(self) -> None:
        now = time.monotonic()
        if self._process and self._process.poll() is not None:
            # One that dies at once waits longer each time.
            self._pause = 0 if now - self._started > LONGEST_PAUSE else min(2 * self._pause or 0.5, LONGEST_PAUSE)
            self._not_before = now + self._pause
            log.warning("The %s part ended with code %s and will start again.", self.name, self._process.returncode)
            self._kill_group()
        if self._process is None and now >= self._not_before:
            self._started = now
            self._process = subprocess.Popen(
                self._command,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                pass_fds=[self._listener.fileno()] if self._listener else [],
                # Its own group keeps Ctrl-C from reaching it twice, and lets its children be ended with it.
                start_new_session=True,
                preexec_fn=lambda: end_with_parent(signal.SIGTERM),
            )

    def ask_to_stop(self) -> None:
        if self._process:
            self._process.terminate()

    def wait_until_stopped(self, deadline: float) -> None:
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(max(deadline - time.monotonic(), 0))
            self._kill_group()

    def _kill_group(self) -> None:
        assert self._process
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._process = None


class Supervisor:
    def __init__(
        self,
        parts: Mapping[str, list[str]],
        sleepers: Mapping[str, Sleeper] | None = None,
        listeners: Mapping[str, socket.socket] | None = None,
    ) -> None:
        self._sleepers = dict(sleepers or {})
        expected = {health.EXPECTED_PARTS: " ".join(parts), health.SLEEPING_PARTS: " ".join(self._sleepers)}
        self._environment = os.environ | expected
        self._parts = [Part(name, parts[name], self._environment, (listeners or {}).get(name)) for name in parts]
        self._asked = -float(ASK_SECONDS)

    def run(
        self, stop: threading.Event, each_turn: Callable[[], object] = bool, on_ready: Callable[[], object] = bool
    ) -> None:
        ready = False
        try:
            while not stop.is_set():
                try:
                    each_turn()
                except Refusal as failure:
                    log.error("%s", failure)
                    stop.wait(5)
                self._wake_sleepers()
                for part in self._parts:
                    part.keep_running()
                if not ready and (ready := all(health.is_ready(part.name) for part in self._parts)):
                    on_ready()
                stop.wait(WATCH_SECONDS)
        finally:
            deadline = time.monotonic() + STOP_SECONDS
            for part in self._parts:
                part.ask_to_stop()
            for part in self._parts:
                part.wait_until_stopped(deadline)

    def _wake_sleepers(self) -> None:
        if may_ask := time.monotonic() - self._asked >= ASK_SECONDS:
            self._asked = time.monotonic()
        for name, (arguments, is_needed, listener) in list(self._sleepers.items()):
            try:
                wanted = (listener and select.select([listener], [], [], 0)[0]) or (may_ask and is_needed())
            except (DatabaseError, InterfaceError):
                connection.close()
                continue
            if wanted:
                del self._sleepers[name]
                health.announce(health.woken(name))
                self._parts.append(Part(name, arguments, self._environment, listener))


@contextmanager
def sole_supervisor() -> Iterator[dict[str, socket.socket]]:
    """Refuse at once if the home or a port is taken. On the way out, stop the embedded database.

    Gives the sockets to hand to parts. Routers never resend, so their datagrams must queue while a collector starts.
    """
    settings = config.current()
    with (settings.folder("run") / "up").open("a") as lock:
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise Refusal(f"`ounce up` is already running on {settings.home}.") from None
        refuse_busy_web_port()
        bind_udp(*settings.radius, "OUNCE_RADIUS").close()
        flows = bind_udp(*settings.netflow, "OUNCE_NETFLOW")
        try:
            with flows:
                yield {"netflow": flows}
        finally:
            if not settings.database_url:
                Cluster(settings.home).stop()


def refuse_busy_web_port() -> None:
    http = config.current().http
    try:
        socket.create_server(http, family=socket.AF_INET6 if ":" in http.host else socket.AF_INET).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise Refusal(f"Cannot listen on {http}: {cause}. Choose another address with OUNCE_HTTP.") from error
