import os
import shutil
import signal

import pytest
from hypothesis import settings
from rig import STARTER
from shell import ROOT

from d2demu.schemes.plugins.files import read_plugins

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

_SLOWEST = [f"test_{name}.py" for name in ("mixes", "faults", "manual", "schemes", "cluster")]


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that both workers end together."""
    items.sort(key=lambda item: item.path.name not in _SLOWEST)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty folder to work in."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def starter(tmp_path_factory):
    """The scheme that `init --scheme` prints, as a user's plug-in."""
    path = tmp_path_factory.mktemp("starter") / f"{STARTER}.py"
    return read_plugins([shutil.copy(ROOT / "schemes/templates/starter.py", path)])


@pytest.fixture(autouse=True, scope="session")
def no_outside_cluster():
    os.environ.pop("RAY_ADDRESS", None)


@pytest.fixture(autouse=True, scope="session")
def interruptible():
    """As the command line makes itself. A shell's background job begins by ignoring Ctrl-C."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
