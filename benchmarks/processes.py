"""Measuring a child process."""

import os
import re
import select
import subprocess
import sys
from pathlib import Path

LOOK_SECONDS = 0.05


def peak_mb(pid: int) -> float:
    """So far; zero once it has ended."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) / 1024 if found else 0


def finish(process: subprocess.Popen[bytes]) -> tuple[float, float]:
    """Its CPU seconds and peak megabytes, start-up included."""
    ended, peak = os.pidfd_open(process.pid), peak_mb(process.pid)
    while not select.select([ended], [], [], LOOK_SECONDS)[0]:
        peak = max(peak, peak_mb(process.pid))
    os.close(ended)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{process.args!r} ended with {process.returncode}")
    # wait4's peak starts from this process's own, so it tells something only above that.
    if not peak or usage.ru_maxrss / 1024 > peak_mb(os.getpid()):
        peak = usage.ru_maxrss / 1024
    return usage.ru_utime + usage.ru_stime, peak
