"""How a process ends: on a signal, or with its parent."""

import ctypes
import signal
import threading

PR_SET_PDEATHSIG = 1
# Looked up now, since that is not safe between fork and exec.
_prctl = ctypes.CDLL(None).prctl


def end_with_parent(by: signal.Signals) -> None:
    """Have the kernel send this process the signal when its parent dies, even of `kill -9`."""
    _prctl(PR_SET_PDEATHSIG, by)


def stop_on_signal() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        # From a thread: setting the event here could deadlock with a wait that the signal interrupted.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop
