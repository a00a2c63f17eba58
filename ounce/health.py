"""Whether every part is listening. A part holds a lock on its file while it is ready, so a killed one shows at once."""

import fcntl
import os
from collections.abc import Callable
from contextlib import suppress

from django.db import DatabaseError, connection
from django.http import HttpRequest, HttpResponse, JsonResponse

from ounce import config

# Set by `up` for its parts. A web server that runs alone answers for itself and the database only.
EXPECTED_PARTS = "OUNCE_UP_PARTS"
# These count only once `up` has woken them.
SLEEPING_PARTS = "OUNCE_UP_SLEEPERS"

View = Callable[[HttpRequest], HttpResponse]

_WOKEN = ".woken"
_announced: set[str] = set()


def announce(part: str) -> None:
    """Mark this process as a ready `part` for as long as it lives."""
    descriptor = os.open(config.current().folder("run") / part, os.O_RDWR | os.O_CREAT, 0o600)
    fcntl.lockf(descriptor, fcntl.LOCK_EX, 1, os.getpid())  # a byte of its own, since a part may run several times
    with suppress(OSError):  # a full disk must not keep a part from starting
        os.ftruncate(descriptor, 1)  # the mark that it has run here
    _announced.add(part)


def is_ready(part: str) -> bool:
    if part in _announced:
        return True  # closing the file below would release this process's own lock
    with suppress(FileNotFoundError), (config.current().home / "run" / part).open() as file:
        try:
            os.lockf(file.fileno(), os.F_TEST, 0)
        except OSError:
            return True
    return False


def woken(part: str) -> str:
    """What `up` announces when it starts a part that slept."""
    return part + _WOKEN


def parts_of_up() -> dict[str, bool]:
    """Whether each is ready. There are none outside `up`."""
    sleepers = [part for part in os.environ.get(SLEEPING_PARTS, "").split() if is_ready(woken(part))]
    expected = os.environ.get(EXPECTED_PARTS, "").split()
    return {part: is_ready(part) for part in (*expected, *sleepers)}


def parts_here() -> dict[str, bool]:
    """Outside `up`, those that have ever run in this home."""
    files = sorted((config.current().home / "run").glob("*"))
    return parts_of_up() or {
        file.name: is_ready(file.name) for file in files if file.suffix != _WOKEN and file.stat().st_size == 1
    }


def answer_health(get_response: View) -> View:
    """Middleware, so that a probe needs no allowed Host header, session or login."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if request.path.rstrip("/") != "/health":
            return get_response(request)
        parts = parts_of_up() | {"database": _database_answers()}
        return JsonResponse(parts, status=200 if all(parts.values()) else 503)

    return middleware


def _database_answers() -> bool:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except DatabaseError:
        return False
    return True
