"""Whether every part is listening. A part holds a lock on its file while it is ready, so a killed one shows at once."""

import fcntl
import os
from collections.abc import Callable

from django.db import DatabaseError, connection
from django.http import HttpRequest, HttpResponse, JsonResponse

from ounce import config

# Set by `up` for its parts. A web server that runs alone answers for itself and the database only.
EXPECTED_PARTS = "OUNCE_UP_PARTS"
# These count only once `up` has woken them.
SLEEPING_PARTS = "OUNCE_UP_SLEEPERS"

View = Callable[[HttpRequest], HttpResponse]


def announce(part: str) -> None:
    """Mark this process as a ready `part` for as long as it lives."""
    descriptor = os.open(config.current().folder("run") / part, os.O_RDWR | os.O_CREAT, 0o600)
    fcntl.lockf(descriptor, fcntl.LOCK_EX, 1, os.getpid())  # a byte of its own, since a part may run several times


def is_ready(part: str) -> bool:
    """For other processes' parts only: closing the file here would release this process's own lock."""
    with (config.current().folder("run") / part).open("a") as file:
        try:
            os.lockf(file.fileno(), os.F_TEST, 0)
        except OSError:
            return True
    return False


def woken(part: str) -> str:
    """What `up` announces when it starts a part that slept."""
    return f"{part}.woken"


def answer_health(get_response: View) -> View:
    """Middleware, so that a probe needs no allowed Host header, session or login."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if request.path.rstrip("/") != "/health":
            return get_response(request)
        parts = {part: part == "web" or is_ready(part) for part in os.environ.get(EXPECTED_PARTS, "").split()}
        parts |= {part: is_ready(part) for part in os.environ.get(SLEEPING_PARTS, "").split() if is_ready(woken(part))}
        parts["database"] = _database_answers()
        return JsonResponse(parts, status=200 if all(parts.values()) else 503)

    return middleware


def _database_answers() -> bool:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except DatabaseError:
        return False
    return True
