"""The cache of machine code, tried with a tiny kernel. No fault in it may fail or change a run."""

import ast
import errno
import os
import subprocess
import sys
import tempfile
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

import numba
import pytest
from shell import ROOT

from d2demu.jit import compiled, source
from d2demu.jit.backend import cache

PROGRAM = """
from d2demu.jit.compiled import kernel
@kernel
def double(x):
    return 2 * x
print(double(21), len(double.dispatcher.stats.cache_hits))
"""


def double(x):
    return 2 * x


def is_loaded(value=21):
    """Whether a new process would find the kernel compiled."""
    function = compiled.kernel(double)
    assert function(value) == 2 * value
    return bool(function.dispatcher.stats.cache_hits)


def files(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


@pytest.fixture
def root(tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setenv("D2DEMU_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def spare(root):
    return root.with_name("tmp") / f"d2demu-cache-{os.getuid()}"


def refuse_writes(monkeypatch, under, number):
    """In mid-file. Permissions would not stop root."""
    write = Path.write_bytes

    def refusing(path, data):
        if not path.is_relative_to(under):
            return write(path, data)
        write(path, data[:10])
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(Path, "write_bytes", refusing)


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:999] + bytes([b[999] ^ 1]) + b[1000:]],
    ids=["emptied", "cut", "flipped"],
)
def test_a_damaged_file_is_compiled_again_once(root, damage):
    assert [is_loaded(), is_loaded()] == [False, True]
    (path,) = files(root)
    path.write_bytes(damage(path.read_bytes()))
    assert [is_loaded(), is_loaded()] == [False, True]


def test_a_file_is_good_only_under_its_own_name(root):
    is_loaded(21), is_loaded(0.25)
    one, other = files(root)
    contents = one.read_bytes(), other.read_bytes()
    one.write_bytes(contents[1]), other.write_bytes(contents[0])
    assert [is_loaded(21), is_loaded(0.25)] == [False, False]


def test_a_read_only_cache_is_read(root, spare, monkeypatch, caplog):
    is_loaded()
    refuse_writes(monkeypatch, root, errno.EROFS)
    assert is_loaded()
    assert not caplog.messages and not list(spare.parent.iterdir())


@pytest.mark.parametrize("number", [errno.EROFS, errno.EACCES, errno.ENOSPC, errno.EDQUOT])
def test_what_it_cannot_take_goes_to_one_spare_folder(root, spare, number, monkeypatch, caplog):
    refuse_writes(monkeypatch, root, number)
    assert [is_loaded(), is_loaded(), is_loaded(0.25), is_loaded(0.25)] == [False, True] * 2
    (warning,) = caplog.messages
    assert f"to {root} ({os.strerror(number)}), so it is kept in {spare}. Set D2DEMU_" in warning
    assert list(spare.parent.iterdir()) == [spare] and not files(root)


def test_a_run_goes_on_where_nothing_can_be_written(root, monkeypatch, caplog):
    refuse_writes(monkeypatch, root.parent, errno.ENOSPC)
    assert [is_loaded(), is_loaded()] == [False, False]
    (warning,) = caplog.messages
    assert str(root) in warning and "each run compiles it again" in warning
    assert not files(root.parent)


def test_a_spare_folder_that_others_can_write_is_not_read(root, spare):
    root.write_text("a file, where a folder should be")
    assert [is_loaded(), is_loaded()] == [False, True]
    spare.chmod(0o777)
    assert not is_loaded()


def run_program(folder, *prefix, **settings):
    (folder / "program.py").write_text(PROGRAM)
    command = [*prefix, sys.executable, folder / "program.py"]
    return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)


def test_two_kinds_of_processor_share_no_file(root):
    """With no file in common, no order of their writes can mix them up."""
    assert run_program(root.parent).stdout == "42 0\n"
    (ours,) = files(root)
    before = ours.read_bytes()
    assert run_program(root.parent, NUMBA_CPU_NAME="generic").stdout == "42 0\n"
    assert len(files(root)) == 2 and ours.read_bytes() == before
    assert run_program(root.parent).stdout == "42 1\n"


@pytest.mark.hosts
@pytest.mark.parametrize(
    ("mount", "cause"), [("-o ro", "Read-only file system"), ("-o size=4k", "No space left")]
)
def test_on_a_real_file_system_that_is_read_only_or_full(root, spare, mount, cause):
    root.mkdir()
    prefix = ("unshare", "--mount", "sh", "-c", f'mount -t tmpfs {mount} none "$0" && "$@"', root)
    first, second = (run_program(root.parent, *prefix, TMPDIR=str(spare.parent)) for _ in range(2))
    assert (first.stdout, second.stdout, second.stderr) == ("42 0\n", "42 1\n", "")
    assert f"{root} ({cause}" in first.stderr


def test_the_fields_of_a_named_tuple_are_part_of_the_name():
    one, other = (NamedTuple("Both", [(name, int) for name in order]) for order in ("ab", "ba"))
    assert cache._describe_type(numba.typeof((one(1, 2),))) != cache._describe_type(
        numba.typeof((other(1, 2),))
    )


def imports(path):
    """The modules that a file imports from, with d2demu's as paths."""
    package = ".".join(["d2demu", *path.parent.parts])
    for node in ast.walk(ast.parse((ROOT / path).read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield base.partition(".")[0]
            for name in (base, *(f"{base}.{alias.name}" for alias in node.names)):
                stem = name.removeprefix("d2demu.").replace(".", "/")
                places = (Path(f"{stem}.py"), Path(stem, "__init__.py"))
                yield from (place for place in places if (ROOT / place).is_file())


def test_the_hash_covers_every_file_that_the_kernels_code_comes_from():
    hashed = {path.relative_to(source._ROOT) for path in source.hashed_files(kernels_only=True)}
    # These only head a package, refuse a plug-in, or word an error or a notice.
    beside = [
        "analysis/statistics/__init__",
        "schemes/plugins/lint",
        "schemes/plugins/diagnosis",
        "scenario/errors",
    ]
    beside += ["launch/terminal/compiling"]
    known = hashed | {Path(f"{name}.py") for name in beside}
    for path in source.hashed_files(kernels_only=False):
        used = set(imports(path := path.relative_to(source._ROOT)))
        if used & {"numba", Path("jit/compiled.py"), Path("jit/lanes.py")}:
            assert path in known, f"{path} compiles"
        if path in hashed:
            assert {each for each in used if isinstance(each, Path)} <= known, path
