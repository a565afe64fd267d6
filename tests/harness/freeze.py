"""Stopping a process for a while, as if its machine hung."""

import os
import signal
from contextlib import contextmanager


@contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        # Its other threads run on until one of them has taken the signal.
        os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
        yield
    finally:
        process.send_signal(signal.SIGCONT)
