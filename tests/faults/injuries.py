"""What the fault test does to a running installation. It signals only processes that descend from its `ounce up`, and
that installation's database."""

import shutil
import signal
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial

import psutil
import psycopg

from tests.faults.billing import BEGINNING, LOADED, some_usage, table
from tests.installation import wait_for
from tests.tables import USAGE_HEADER, write_tables

SETTINGS = {"OUNCE_FLUSH_SECONDS": "2", "OUNCE_SNMP_SECONDS": "1"}
# Each part with a table that only it writes, after the rest of a transaction's work.
LAST_TABLES = {
    "aggregate": "usage_opensum",
    "radius": "radius_report",
    "snmp": "snmp_polledport",
    "diameter": "calls_record",
    "gateway": "calls_filing",
    "worker": "rating_charge",
}
PATIENCE = 180
DISK_FULL = "Cannot write to the spool (No space left on device)"


def kill(*processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    wait_for(lambda: not any(map(is_alive, processes)))


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def held(installation, name):
    """Hold a table against writing. Gives a function that returns once a writer waits for it."""
    waiting = f"SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = '{name}'::regclass"
    with installation.connect() as connection, connection.transaction():
        connection.execute(f"LOCK TABLE {name} IN SHARE MODE")
        yield lambda: wait_for(lambda: connection.execute(waiting).fetchone()[0], PATIENCE)


class Injuries:
    def __init__(self, dice, installation, disk, router):
        self.dice, self.ounce, self.disk, self.router = dice, installation, disk, router
        # The datagrams that were not yet in the spool when its collector died, or came while nothing held the port.
        self.at_risk = set()
        self.loaded = []
        self._up = psutil.Process(installation.up(**SETTINGS).pid)

    def one_round(self):
        """Every injury once, in the dice's order. Most begin while the last is still healing."""
        injuries = {f"kill {part} in a transaction": partial(self.kill_writing, part) for part in LAST_TABLES}
        injuries |= {f"kill {part}": partial(self.kill_part, part) for part in ("web", "beat", "watch")}
        injuries |= {
            "kill netflow": self.kill_flow_collector,
            "kill a load": self.kill_a_load,
            "kill everything": self.kill_everything,
            "restart PostgreSQL": partial(self.end_database, signal.SIGINT),
            "kill PostgreSQL": partial(self.end_database, signal.SIGKILL),
            "empty the broker": self.empty_broker,
            "fill the disk": self.fill_disk,
            "kill netflow on a full disk": self.kill_on_a_full_disk,
        }
        return self.dice.sample(list(injuries.items()), len(injuries))

    def processes(self, part):
        def found():
            with suppress(psutil.NoSuchProcess):
                return [one for one in self._up.children(recursive=True) if is_alive(one) and part in one.cmdline()]

        return wait_for(found, PATIENCE)

    def kill_part(self, part):
        kill(*self.processes(part))

    def kill_writing(self, part):
        with held(self.ounce, LAST_TABLES[part]) as until_blocked:
            until_blocked()
            self.kill_part(part)

    def kill_flow_collector(self):
        """`up` keeps the socket open, so only what the collector had in hand can be lost."""
        with self._losing_datagrams(port_closes=False):
            self.kill_part("netflow")

    def kill_a_load(self):
        starts = [BEGINNING + 60 * (len(self.loaded) + number) for number in range(40)]
        usage = [some_usage(self.dice, start, self.dice.choice(LOADED)) for start in starts]
        self.loaded += usage
        rows = [(at, "radius", who, *[datetime.fromtimestamp(at, UTC)] * 2, *sizes) for at, who, *sizes in usage]
        half, whole = (
            write_tables(self.ounce.folder / name, usage=table(USAGE_HEADER, part))
            for name, part in (("half", rows[::2]), ("whole", rows))
        )
        self.ounce.run("load", half)
        with held(self.ounce, "core_auditentry") as until_blocked:
            load = self.ounce.start("load", whole)
            until_blocked()
            load.kill()
        self.ounce.run("load", whole)

    def kill_everything(self):
        with self._losing_datagrams(port_closes=True):
            kill(self._up, *self._up.children(recursive=True))
            self._up = psutil.Process(self.ounce.start("up", **SETTINGS).pid)

    def end_database(self, how):
        server = psutil.Process(int((self.ounce.home / "postgres/data/postmaster.pid").read_text().split()[0]))
        if how == signal.SIGKILL:
            kill(server, *server.children())
        else:
            server.send_signal(how)
            wait_for(lambda: not is_alive(server), PATIENCE)

        def answers():
            with suppress(psycopg.OperationalError):
                return self.ounce.value("SELECT 1")

        wait_for(answers, PATIENCE)

    def empty_broker(self):
        folder, workers = self.ounce.home / "broker", self.processes("worker")
        for worker in workers:
            worker.suspend()
        try:
            wait_for(lambda: any(folder.glob("*.msg")), PATIENCE)
            shutil.rmtree(folder.rename(self.ounce.folder / "lost messages"), ignore_errors=True)
        finally:
            for worker in workers:
                worker.resume()
        rated = self.ounce.value("SELECT count(*) FROM rating_charge")
        wait_for(lambda: any(folder.glob("*")) and self.ounce.value("SELECT count(*) FROM rating_charge") > rated)

    def fill_disk(self):
        collector = self._fill_until_refused()
        self.disk.free(collector)
        self._until_spooled(len(self.router.sent))

    def kill_on_a_full_disk(self):
        with self._losing_datagrams(port_closes=False):
            collector = self._fill_until_refused()
            kill(collector)
            self.disk.free(collector)

    def _fill_until_refused(self):
        [collector], before = self.processes("netflow"), self.ounce.log.read_text().count(DISK_FULL)

        def is_refused():
            self.disk.fill(collector)  # again, since the aggregator makes room
            is_said = self.disk.stops_the_log or self.ounce.log.read_text().count(DISK_FULL) > before
            return is_said and len(self.router.sent) - max(self.router.look()) > 10

        wait_for(is_refused, PATIENCE)
        return collector

    @contextmanager
    def _losing_datagrams(self, port_closes):
        first = max(self.router.look()) + 1
        yield
        self._until_spooled(dead_until := len(self.router.sent))
        heard_again = min(number for number in self.router.look() if number >= dead_until)
        self.at_risk |= set(range(first, heard_again if port_closes else dead_until))

    def _until_spooled(self, number):
        wait_for(lambda: max(self.router.look()) >= number, PATIENCE)

    def stop(self):
        """Before the disk goes."""
        self._up.terminate()
        wait_for(lambda: not is_alive(self._up))
