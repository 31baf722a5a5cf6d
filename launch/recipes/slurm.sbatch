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

fail() {
    echo "slurm.sbatch: $*" >&2
    exit 1
}

# Slurm's name for a node need not be a host name. An address that others can reach comes first.
address_of() {
    local host found
    host=$(scontrol show node "$1" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p') || true
    found=$(for name in $host "$1"; do getent ahostsv4 "$name" || true; done | awk '{ print $1 }')
    [[ $found ]] || fail "node $1 has no IPv4 address that $(hostname) can find." \
        "Have it added to DNS or /etc/hosts, or leave it out with sbatch --exclude $1."
    awk '!/^127\./ { print; found = 1; exit } NR == 1 { first = $0 }
        END { if (!found) print first }' <<< "$found"
}

# The address from which this host reaches another. Nothing is sent.
address_toward() {
    python - "$1" <<'PYTHON'
import socket, sys

with socket.socket(type=socket.SOCK_DGRAM) as route:
    if route.connect_ex((sys.argv[1], 9)):
        sys.exit(f"slurm.sbatch: this node has no route to the one at {sys.argv[1]}.")
    print(route.getsockname()[0])
PYTHON
}

# This runs on each node. Ray's sockets are in its folder, and their paths must fit 107 bytes.
ray_node() {
    local folder=${RAY_TMPDIR:-${TMPDIR:-/tmp}}
    [[ -w $folder ]] && (($(printf %s "$folder" | wc -c) <= 24)) || folder=/tmp
    folder=$(mktemp -d "$folder/ray.XXXXXX") && exec ray start --temp-dir "$folder" "$@"
}

start_node() {
    srun --nodes=1 --ntasks=1 --nodelist="${nodes[$1]}" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
        bash -c "$(declare -f ray_node)"'; ray_node "$@"' ray_node \
        --block --disable-usage-stats --node-ip-address "${addresses[$1]}" \
        --num-cpus "$SLURM_CPUS_PER_TASK" --object-store-memory 500000000 \
        --min-worker-port 0 --max-worker-port 0 --dashboard-agent-listen-port 0 "${@:2}" >&2 &
    steps+=($!)
}

wait_for_nodes() {
    python - "$1" >&2 <<'PYTHON' &
import sys, time, ray

ray.init(logging_level="ERROR", log_to_driver=False)
while sum(node["Alive"] for node in ray.nodes()) < int(sys.argv[1]):
    time.sleep(1)
PYTHON
    waiter=$!
    local n deadline=$((SECONDS + 300))
    while kill -0 "$waiter" 2>/dev/null; do
        for n in "${!steps[@]}"; do
            kill -0 "${steps[n]}" 2>/dev/null || fail "Ray did not start on ${nodes[n]}; see above."
        done
        ((SECONDS < deadline)) || fail "the nodes did not all reach $head in five minutes."
        sleep 0.5
    done
    wait "$waiter" || fail "could not join the cluster at $head; see above."
    waiter=
}

# The node that runs this script becomes the head.
mapfile -t nodes < <(
    { echo "${SLURMD_NODENAME:-}" && scontrol show hostnames "$SLURM_JOB_NODELIST"; } |
        awk 'NF && !seen[$0]++'
)
addresses=()
for n in "${!nodes[@]}"; do
    addresses[n]=$(address_of "${nodes[n]}")
    if ((n > 0)) && [[ ${addresses[n]} == 127.* ]]; then
        fail "node ${nodes[n]} resolves to ${addresses[n]} on ${nodes[0]}. Mend /etc/hosts there."
    fi
done
# Many hosts know their own name as 127.0.1.1, which would send each worker to itself.
if ((${#nodes[@]} > 1)) && [[ ${addresses[0]} == 127.* ]]; then
    addresses[0]=$(address_toward "${addresses[1]}")
fi
port=$((20000 + SLURM_JOB_ID % 10000))
head=${addresses[0]}:$port
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_ADDRESS=$head
export RAY_worker_niceness=0 # at Ray's 15, any busy program beside them stalls the actors

steps=() waiter=
trap 'kill -KILL $waiter 2>/dev/null || true; kill "${steps[@]}" 2>/dev/null || true; wait' EXIT
start_node 0 --head --port "$port" --include-dashboard=false
wait_for_nodes 1
for ((n = 1; n < ${#nodes[@]}; n++)); do
    start_node "$n" --address "$head"
done
wait_for_nodes "${#nodes[@]}"

# Slurm's warning, two minutes before the time is up, makes d2demu save a checkpoint and stop.
d2demu "$@" &
driver=$!
trap 'kill "$driver"; wait "$driver"' TERM
wait "$driver"
