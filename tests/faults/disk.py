"""A spool whose disk a test can fill."""

import errno
import resource
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

_MOUNT = 'mount -t tmpfs -o size="$1",mode=700 spool "$0" && echo mounted && read _'


class SmallDisk:
    """A tmpfs in a mount namespace of its own. The installation reaches it through the process that holds it."""

    stops_the_log = False

    def __init__(self, folder):
        self._filler = folder / "filler"

    def fill(self, collector):
        with self._filler.open("ab", buffering=0) as filler:
            try:
                while True:
                    filler.write(bytes(2**16))
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise

    def free(self, collector):
        self._filler.unlink()


class FileLimit:
    """Where mounting is not allowed, the kernel refuses the collector's writes for their size instead."""

    stops_the_log = True

    def fill(self, collector):
        self._limit(collector, 0)

    def free(self, collector):
        self._limit(collector, resource.RLIM_INFINITY)

    def _limit(self, collector, size):
        with suppress(psutil.NoSuchProcess):
            collector.rlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


@contextmanager
def spool_disk(installation, megabytes):
    point, folder = installation.folder / "disk", installation.home / "spool"
    point.mkdir()
    command = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c", _MOUNT, point, f"{megabytes}m"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if holder.stdout.readline():
            folder.symlink_to(Path(f"/proc/{holder.pid}/root", *point.parts[1:]))
            yield SmallDisk(folder)
        else:
            print("No tmpfs can be mounted here, so a limit on the size of files stands for the full disk.")
            yield FileLimit()
