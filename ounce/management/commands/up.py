from argparse import ArgumentParser
from typing import Any

from django.contrib.auth.models import User

from billing.calls.models import Peer
from collectors.processes import stop_on_signal
from ounce import config, database, voice
from ounce.demo.operator import set_up_demo
from ounce.management.base import OunceCommand
from ounce.supervisor import PARTS, Supervisor, sole_supervisor, tariffer_parts

DEMO_DEVICES = "router", "access-server", "switch", "border-controller"


class Command(OunceCommand):
    help = "Migrate, run every part, and restart one that dies. Ctrl-C or SIGTERM stops all of it."
    needs_database = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--demo", action="store_true", help="with an example operator and simulated devices")

    def handle(self, demo: bool, **options: Any) -> None:
        settings, parts = config.current(), PARTS | tariffer_parts()
        stop = stop_on_signal()
        with sole_supervisor() as listeners:
            database.prepare(upgrade=True)
            lines = [
                f"Ounce is up at {settings.site or f'http://{settings.http.local}'}/",
                f"Flows go to UDP {settings.netflow}, and RADIUS accounting to {settings.radius}.",
            ]
            if demo:
                lines.append(f"Log in as admin with the password {set_up_demo()}")
                parts |= {name: ["-m", f"ounce.demo.{name.replace('-', '_')}"] for name in DEMO_DEVICES}
            elif not User.objects.exists():
                lines.append("There is no user yet. Make the first in another terminal: ounce createsuperuser")
            if Peer.objects.exists():
                lines.insert(2, f"Diameter peers connect to TCP {settings.diameter}.")
            Supervisor(parts, voice.sleepers(), listeners).run(
                stop, each_turn=database.start, on_ready=lambda: self._greet([*lines, "Ctrl-C stops it."])
            )

    def _greet(self, lines: list[str]) -> None:
        self.stdout.write("\n".join(lines))
        self.stdout.flush()
