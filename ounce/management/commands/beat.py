from typing import Any

from celery.beat import Scheduler
from django.db import connection

from collectors.processes import stop_on_signal
from ounce import health
from ounce.celery import app
from ounce.management.base import OunceCommand


class Command(OunceCommand):
    help = "Run Celery beat alone. It sweeps for waiting records and gives granted packages."

    def handle(self, **options: Any) -> None:
        connection.close()
        stop = stop_on_signal()
        # No schedule file: the jobs are safe to repeat, and a kill could leave the file damaged.
        scheduler = Scheduler(app)
        health.announce("beat")
        for entry in scheduler.schedule.values():
            scheduler.apply_entry(entry)
        while not stop.wait(max(scheduler.tick(), 0)):
            pass
