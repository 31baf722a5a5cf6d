"""Runs the command line in this process."""

import contextlib
import io
import json
import shlex
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pytest

from d2demu.launch import cli

ROOT = Path(__file__).parent.parent
SCRIPT = Path(sys.executable).with_name("d2demu")


class Said(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def d2demu(line, *more):
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", ["d2demu", *shlex.split(line), *map(str, more)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        status = cli.dispatch()
    return Said(status, out.getvalue(), err.getvalue())


def refusal(line):
    """What a command says as it refuses its input."""
    said = d2demu(line)
    assert (said.status, said.out) == (2, ""), said.err
    return said.err


def slow(*values):
    """A case for `make test-slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def figures(summary):
    """All that must not depend on how a run was run."""
    return {name: value for name, value in summary.items() if name != "execution"}
