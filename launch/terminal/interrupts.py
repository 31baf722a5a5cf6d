"""This module makes sure that a second Ctrl-C or SIGTERM ends the program.

Python cannot interrupt compiled code, and waits for all its threads before it exits. So an endless
loop in a plug-in would otherwise keep the program alive.
"""

import contextlib
import os
import signal
import sys
import threading
import time
from typing import NoReturn

STATUS = 130
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_S = 5.0  # the time that the main thread has to tidy up after the second signal
_SHOW_CURSOR = b"\x1b[?25h"  # which the live view hides


def install() -> None:
    """Makes SIGTERM act like Ctrl-C, and starts a thread that counts both."""
    for number in _SIGNALS:
        signal.signal(number, signal.default_int_handler)
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)  # Python writes each signal's number there, whatever is running
    threading.Thread(target=_watch, args=(reader,), daemon=True).start()


def _watch(reader: int) -> None:
    """Ends the process soon after the second signal, in case the main thread cannot."""
    received = 0
    while received < 2:
        received += os.read(reader, 1)[0] in _SIGNALS
    time.sleep(_GRACE_S)
    with contextlib.suppress(OSError):
        os.write(2, _SHOW_CURSOR * os.isatty(2) + b"Interrupted.\n")
    os._exit(STATUS)


def leave(status: int) -> NoReturn:
    """Exits with a status. After an interrupt, it does not wait for a thread that is still busy."""
    others = [each for each in threading.enumerate() if each is not threading.main_thread()]
    if status == STATUS and any(not each.daemon for each in others):
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError):
                stream.flush()
        os._exit(status)
    sys.exit(status)
