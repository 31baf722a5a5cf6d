"""What the recipes hand to Ray, with mocks in place of Ray and Slurm. test_hosts.py runs them."""

import json
import os
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
import yaml
from clusters import short_folder
from shell import ROOT

RECIPES = ROOT / "launch/recipes"
MOCKS = {
    "ray": 'printf "%s\\n" "$RAY_worker_niceness" "$RAY_AUTH_MODE" "$@" > ray.txt; exit 1',
    "srun": 'while [[ $1 == --* ]]; do shift; done; exec "$@"',
    "scontrol": "[[ $2 == node ]] && echo \"NodeAddr=$3-ib Port=1\" || printf '%s\\n' $3",
    "getent": 'grep " $2$" hosts || exit 2',
    # It never joins a cluster.
    "python": f'[[ $1 == -c ]] && exec {sys.executable} "$@"; exec sleep 300',
}


@pytest.fixture
def recipe(here):
    for name, script in MOCKS.items():
        (here / name).write_text(f"#!/usr/bin/env bash\n{script}\n")
        (here / name).chmod(0o755)

    def run(name, *arguments, **settings):
        settings["PATH"] = f"{here}{os.pathsep}{os.environ['PATH']}"
        command = ["bash", RECIPES / name, *arguments]
        return subprocess.run(command, env=settings, capture_output=True, text=True, timeout=200)

    return run


def given_to_ray():
    niceness, mode, *words = Path("ray.txt").read_text().splitlines()
    return {"niceness": niceness, "mode": mode, **dict(pairwise(words))}


def sbatch(recipe, hosts, **settings):
    Path("hosts").write_text("".join(f"{line}\n" for line in hosts))
    job = {"SLURM_JOB_ID": "7", "SLURM_JOB_NODELIST": "a b", "SLURM_CPUS_PER_TASK": "1"}
    done = recipe("slurm.sbatch", "run", **job, **settings)
    assert done.returncode == 1
    return done.stderr


@pytest.mark.parametrize(
    ("hosts", "message"),
    [
        (["10.0.0.1 a"], "node b has no IPv4 address"),
        (["10.0.0.2 b"], "node a has no IPv4 address"),
        (["10.0.0.1 a", "127.0.1.1 b"], "node b resolves to 127.0.1.1 on a"),
    ],
)
def test_slurm_names_a_node_that_cannot_be_reached_before_it_starts_any(recipe, hosts, message):
    assert message in sbatch(recipe, hosts)
    assert not Path("ray.txt").exists()


@pytest.mark.parametrize("long", [False, True])
def test_slurm_gives_ray_a_short_folder_and_an_outside_address(recipe, long):
    with short_folder() as folder:
        scratch = folder / ("x" * 30 * long)
        scratch.mkdir(exist_ok=True)
        hosts = ["127.0.1.1 a-ib", "10.0.0.1 a-ib", "10.9.9.9 a", "10.0.0.2 b"]
        assert "Ray did not start on a" in sbatch(recipe, hosts, TMPDIR=str(scratch))
        given = given_to_ray()
        shutil.rmtree(given["--temp-dir"])
    assert Path(given["--temp-dir"]).parent == (Path("/tmp") if long else scratch)
    assert (given["--node-ip-address"], given["niceness"]) == ("10.0.0.1", "0")


def test_the_other_recipes_keep_actors_at_the_usual_priority(recipe, here):
    recipe("node.sh", "10.0.0.1", "head")
    assert (given_to_ray()["niceness"], given_to_ray()["mode"]) == ("0", "token")
    (here / "d2demu-1.whl").touch()
    recipe("submit.sh", here, "run")
    job = json.loads(given_to_ray()["--runtime-env-json"])
    assert job["pip"][0].endswith("/d2demu-1.whl")  # the actors set their own priority there
    assert "\nENV RAY_worker_niceness=0\n" in (RECIPES / "Dockerfile").read_text()
    _, job = yaml.safe_load_all((RECIPES / "kuberay.yaml").read_text())
    (workers,) = job["spec"]["rayClusterSpec"]["workerGroupSpecs"]
    (container,) = workers["template"]["spec"]["containers"]
    assert {"name": "RAY_worker_niceness", "value": "0"} in container["env"]
