"""The package as users get it: built from a git URL, and run away from the checkout."""

import json
import os
import shutil
import site
import subprocess
import sys
import zipfile

from shell import ROOT

from d2demu.launch import Scenario, run


def call(*words, **options):
    return subprocess.run(words, check=True, capture_output=True, text=True, **options).stdout


def test_a_wheel_from_a_git_url_runs_and_adds_only_d2demu(tmp_path):
    source = tmp_path / "source"
    leave = shutil.ignore_patterns(".*", "build", "runs", "tests", "__pycache__", "*.egg-info")
    shutil.copytree(ROOT, source, ignore=leave)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for words in (("init",), ("add", "."), (*author, "commit", "-m", "Test")):
        call("git", *words, cwd=source)
    pip = (sys.executable, "-m", "pip", "--disable-pip-version-check")
    offline = ("--no-deps", "--no-index", "--no-build-isolation")
    call(*pip, "wheel", *offline, "-w", tmp_path, f"git+{source.as_uri()}")
    (wheel,) = tmp_path.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {"d2demu"}
    modules = {path.relative_to(source).as_posix() for path in source.rglob("*.py")}
    shipped = {name for name in modules if not name.startswith(("benchmarks/", "examples/"))}
    assert {f"d2demu/{name}" for name in shipped} <= set(names)

    call(*pip, "install", *offline, "--no-compile", "--target", tmp_path / "site", wheel)
    # -S leaves out the hook through which the checkout is installed.
    paths = os.pathsep.join([str(tmp_path / "site"), *site.getsitepackages()])
    command = (sys.executable, "-S", tmp_path / "site/bin/d2demu")
    away = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": paths}}
    line = "run hidden-pairs --engine local --pairs 4 --slots 300 --out r --json"
    expected = run(Scenario.read("hidden-pairs", {"pairs": 4, "slots": 300}), engine="local")
    assert json.loads(call(*command, *line.split(), **away))["digest"] == expected.summary["digest"]
    call(*command, "report", "r", **away)
    assert expected.summary["digest"] in (tmp_path / "r/report.html").read_text()
