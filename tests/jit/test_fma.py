"""Without the processor's FMA, `fused` gives the same bits, and by itself."""

import io
import os
import platform
import subprocess
from fractions import Fraction

import numba
import numpy as np
import pytest
from rich.console import Console
from shell import SCRIPT, d2demu

from d2demu.jit import compiled
from d2demu.jit.backend import lanes
from d2demu.jit.backend.fma import lacks_fma
from d2demu.jit.lanes import fused, load, store
from d2demu.launch.terminal import compiling


def compiled_fused(monkeypatch, emulated):
    @numba.njit
    def each(a, b, c, out):
        for i in range(0, len(a), 16):
            store(out[i:], fused(load(a[i:]), load(b[i:]), load(c[i:])))

    monkeypatch.setattr(lanes, "lacks_fma", lambda codegen: emulated)
    each.compile((numba.float32[::1],) * 4)
    assert ("llvm.fma." in each.inspect_llvm(each.signatures[0])) != emulated

    def call(*operands):
        out = np.empty(len(operands[0]), np.float32)
        each(*(np.ascontiguousarray(x, np.float32) for x in operands), out)
        return out

    return call


def near_ties(chance, count):
    """a b is a hair under half of c's last place, where rounding twice goes wrong."""
    hair, scale = chance.integers(1, 100, count) * 2.0**-23, 2.0 ** chance.integers(-99, 99, count)
    c = chance.choice([-1, 1], count) * chance.integers(2**23 + 1, 2**24, count) * scale
    return np.float32([(1 + hair) * scale / 2, chance.choice([-1, 1], count) * (1 - hair), c])


def test_the_emulation_rounds_once(monkeypatch):
    emulated, native = (compiled_fused(monkeypatch, way) for way in (True, False))
    chance = np.random.default_rng(1)
    a, b, c = near_ties(chance, 1024)
    for x, y, z in zip(*(map(Fraction, v.tolist()) for v in (a, b, c)), strict=True):
        assert abs(x * y) < Fraction(float(np.spacing(np.float32(abs(z))))) / 2  # so c is nearest
    assert (emulated(a, b, c) == c).all()
    assert (np.float32(a.astype(float) * b + c) != c).mean() > 0.4

    edges = [0, 1e-45, 1.2e-38, 1e-23, 1, 3.4e38, np.inf, np.nan]
    a, b = np.float32(chance.normal(size=(2, 1 << 16)))
    for operands in (
        chance.integers(0, 2**32, (3, 1 << 20), np.uint32).view(np.float32),
        np.reshape(np.meshgrid(*[edges + [-x for x in edges]] * 3), (3, -1)),
        (a, b, -a * b),
        (a * 1e-22, b * 1e-22, b * 1e-44),
    ):
        ours, theirs = emulated(*operands), native(*operands)
        assert ((ours.view("u4") == theirs.view("u4")) | np.isnan(ours) & np.isnan(theirs)).all()


@pytest.mark.parametrize(
    ("triple", "features", "lacks"),
    [
        ("x86_64-unknown-linux-gnu", "+avx,+fma,-fma4", False),
        ("x86_64-unknown-linux-gnu", "+avx,-fma,+fma4", False),
        ("x86_64-unknown-linux-gnu", "+avx,-fma,-fma4", True),
        ("x86_64-unknown-linux-gnu", "", True),
        ("aarch64-unknown-linux-gnu", "+neon", False),
    ],
)
def test_which_processors_need_it(triple, features, lacks):
    class Codegen:
        def magic_tuple(self):
            return triple, "any", features

    assert lacks_fma(Codegen()) == lacks


@pytest.mark.parametrize("lacks", [False, True])
def test_it_is_said_once(lacks, tmp_path, monkeypatch):
    monkeypatch.setenv("D2DEMU_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "lacks_fma", lambda codegen: lacks)
    errors, double = io.StringIO(), compiled.kernel(lambda x: 2 * x)
    with compiling.announcing_compilation(Console(file=errors)):
        double(1), double(1.0)
    assert errors.getvalue().count("no FMA") == lacks


@pytest.mark.campaign
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the others all have FMA")
def test_a_run_without_fma_has_the_same_digest(here):
    line = "run --engine local --slots 20000 --set radio.doppler_hz=50 --json"
    old = os.environ | {"NUMBA_CPU_NAME": "generic", "D2DEMU_CACHE_DIR": str(here / "cache")}
    done = subprocess.run([SCRIPT, *line.split()], env=old, capture_output=True, text=True)
    assert d2demu(line).json["digest"] in done.stdout
    assert done.stderr.count("no FMA") == 1
    assert not any(b"\0fmaf\0" in path.read_bytes() for path in here.glob("cache/*/*"))
