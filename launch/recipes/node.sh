#!/usr/bin/env bash
# One node of a cluster that is started by hand. It stays in the foreground; Ctrl-C ends this node
# and no other Ray on the machine. Further arguments go to `ray start`.
#
#   node.sh 10.0.0.1 head             on the first machine, with its own address
#   node.sh 10.0.0.2 10.0.0.1:6379    on each of the others: its own address, then the head's
#   d2demu run --address 10.0.0.1:6379    on any of them, best the head
#
# Every machine needs the same Python, the same d2demu on its PATH, and the same token: make it once
# with `ray get-auth-token --generate`, and copy ~/.ray/auth_token to the others.
set -euo pipefail

if (($# < 2)); then
    echo "usage: $0 OWN_ADDRESS head|HEAD_ADDRESS:PORT [ray start option ...]" >&2
    exit 2
fi
role=(--address "$2")
if [[ $2 == head ]]; then
    role=(--head)
fi
export RAY_AUTH_MODE=${RAY_AUTH_MODE:-token} # older releases of Ray would let anybody in
export RAY_worker_niceness=${RAY_worker_niceness:-0} # at Ray's 15, busy programs stall the actors
exec ray start --block --disable-usage-stats --node-ip-address "$1" "${role[@]}" "${@:3}"
