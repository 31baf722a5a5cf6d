#!/usr/bin/env bash
# A Ray cluster for the length of one Slurm job, and one d2demu command on it.
#
#   sbatch --nodes 4 slurm.sbatch compare --pairs 200 --out runs/first
#   sbatch --nodes 4 slurm.sbatch resume runs/first    if the time ran out
#
# Submit it from an activated environment that has d2demu, on a file system that all nodes share.
# It stops only what it started, so other jobs' Ray on the same nodes is safe.
#
#SBATCH --job-name=d2demu
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00
#SBATCH --signal=B:TERM@120
set -euo pipefail

address_of() { getent ahostsv4 "$1" | awk 'NR == 1 { print $1 }'; }

start_node() {
    srun --nodes=1 --ntasks=1 --nodelist="$1" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
        ray start --block --disable-usage-stats --node-ip-address "$(address_of "$1")" \
        --num-cpus "$SLURM_CPUS_PER_TASK" --object-store-memory 500000000 \
        --min-worker-port 0 --max-worker-port 0 --dashboard-agent-listen-port 0 "${@:2}" >&2 &
    steps+=($!)
}

wait_for_nodes() {
    timeout 300 python - "$1" "${steps[@]}" >&2 <<'PYTHON'
import sys, time, psutil, ray

ray.init(logging_level="ERROR", log_to_driver=False)
while sum(node["Alive"] for node in ray.nodes()) < int(sys.argv[1]):
    if not all(psutil.pid_exists(int(step)) for step in sys.argv[2:]):
        sys.exit("A Ray node did not start.")
    time.sleep(1)
PYTHON
}

# Slurm runs this script on the first node, which becomes the head.
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))
head=$(address_of "${nodes[0]}"):$port
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_ADDRESS=$head

steps=()
trap 'kill "${steps[@]}" 2>/dev/null || true; wait' EXIT
start_node "${nodes[0]}" --head --port "$port" --include-dashboard=false
wait_for_nodes 1
for node in "${nodes[@]:1}"; do
    start_node "$node" --address "$head"
done
wait_for_nodes "${#nodes[@]}"

# Slurm's warning, two minutes before the time is up, makes d2demu save a checkpoint and stop.
d2demu "$@" &
driver=$!
trap 'kill "$driver"; wait "$driver"' TERM
wait "$driver"
