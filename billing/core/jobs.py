"""Running long work from a page on a Celery worker. A job must be safe to run again, since a killed one is."""

import logging
from collections.abc import Callable
from contextlib import closing
from typing import Any

from celery import shared_task
from django.contrib.auth.models import User
from django.db import close_old_connections, connections, transaction
from django.db.models import F
from django.utils import timezone
from django.utils.module_loading import import_string

from billing.core.errors import Refusal
from billing.core.locks import lock_if_free
from billing.core.models import Job
from billing.core.progress import progress_listener

log = logging.getLogger(__name__)

MOST_ATTEMPTS = 3
UNFINISHED = [Job.State.WAITING, Job.State.RUNNING]


def start_job(user: User, title: str, function: Callable[..., Any], **arguments: object) -> Job:
    """The function gets the user and the arguments through JSON. The template jobs/<its name>.html shows its result."""
    name = f"{function.__module__}.{function.__name__}"
    job = Job.objects.create(title=title[:500], user=user, function=name, arguments=arguments)
    transaction.on_commit(run_jobs.delay, robust=True)
    return job


@shared_task
def run_jobs() -> None:
    close_old_connections()
    run_unfinished()


def run_unfinished() -> None:
    unfinished = Job.objects.filter(state__in=UNFINISHED).order_by("id")
    for pk in list(unfinished.values_list("id", flat=True)):
        with lock_if_free(f"job {pk}") as mine:
            if mine and (job := unfinished.filter(pk=pk).first()):
                ended = _run(job) if job.attempts < MOST_ATTEMPTS else _failed("Its worker died each time.")
                Job.objects.filter(pk=pk).update(ended_at=timezone.now(), progress="", **ended)


def _run(job: Job) -> dict[str, Any]:
    Job.objects.filter(pk=job.pk).update(state=Job.State.RUNNING, attempts=F("attempts") + 1)
    # A connection of its own, so that progress shows while the job is inside a transaction.
    with closing(connections.create_connection("default")) as aside:

        def report(text: str) -> None:
            with aside.cursor() as cursor:
                cursor.execute("UPDATE core_job SET progress = right(%s, 200) WHERE id = %s", [text, job.pk])

        token = progress_listener.set(report)
        try:
            return {"state": Job.State.DONE, "result": import_string(job.function)(job.user, **job.arguments)}
        except Refusal as refusal:
            return _failed(str(refusal))
        except Exception as error:
            log.exception("The job %r failed", job.title)
            return _failed(f"It failed with {type(error).__name__}; the worker's log has the cause.")
        finally:
            progress_listener.reset(token)


def _failed(error: str) -> dict[str, Any]:
    return {"state": Job.State.FAILED, "error": error}
