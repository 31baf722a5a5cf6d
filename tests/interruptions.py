"""Interrupts a job in this process, at a chosen point of its progress."""

import signal

from shell import d2demu

from d2demu.launch.store.progress import Progress


def after(monkeypatch, method, calls, action):
    """Does `action` once Progress's `method` has been called so many times."""
    original, made = getattr(Progress, method), []

    def counted(*arguments):
        original(*arguments)
        made.append(arguments)
        if len(made) == calls:
            action()

    monkeypatch.setattr(Progress, method, counted)
    return made


def interrupt():
    signal.raise_signal(signal.SIGINT)


def interrupted(monkeypatch, line, method="save", calls=1):
    """Runs a command until Progress's `method` has been called so many times."""
    with monkeypatch.context() as patch:
        after(patch, method, calls, interrupt)
        assert d2demu(line).status == 130
