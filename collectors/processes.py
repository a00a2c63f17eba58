"""Child processes that must not outlive their parent."""

import ctypes
import signal

PR_SET_PDEATHSIG = 1
# Looked up now, since that is not safe between fork and exec.
_prctl = ctypes.CDLL(None).prctl


def end_with_parent(by: signal.Signals) -> None:
    """Have the kernel send this process the signal when its parent dies, even of `kill -9`."""
    _prctl(PR_SET_PDEATHSIG, by)
