#!/usr/bin/env bash
# Ships d2demu to a cluster that lacks it, and runs one command there as a Ray job.
#
#   pip wheel --no-deps --wheel-dir job .    in a clone; put scenario files and plug-ins in job/ too
#   export RAY_API_SERVER_ADDRESS=http://127.0.0.1:8265    the dashboard, as through an SSH tunnel
#   submit.sh job compare --pairs 200 --out /data/runs/first
#
# Both ends need ray[default] and the cluster's token. Each node installs the wheel, and whatever it
# depends on, into an environment of the job's own. The job starts in a copy of the folder that Ray
# later deletes, so give --out an absolute path on the head.
set -euo pipefail

wheels=("${1:-}"/d2demu-*.whl)
if (($# < 2)) || ((${#wheels[@]} != 1)) || [[ ! -f ${wheels[0]} ]]; then
    echo "usage: $0 FOLDER_WITH_ONE_WHEEL COMMAND [ARGUMENT ...]" >&2
    exit 2
fi

# Ray reuses an environment whose list of packages is unchanged, so the list has the checksum too.
wheel="\${RAY_RUNTIME_ENV_CREATE_WORKING_DIR}/$(basename "${wheels[0]}")"
packages="[\"$wheel\", \"# $(cksum < "${wheels[0]}")\"]"
environment="{\"pip\": $packages}"
export RAY_AUTH_MODE=${RAY_AUTH_MODE:-token} # older releases of Ray would not send the token
exec ray job submit --working-dir "$1" --runtime-env-json "$environment" -- d2demu "${@:2}"
