#!/usr/bin/env bash
# loopback.sh COMMAND ...: runs it where Ray can neither ask nor tell anybody else.
#
# The settings turn off Ray's address lookup, cloud metadata queries and usage reports. In case a
# release has other ways, the network holds only loopback. That needs root, or user namespaces.
set -euo pipefail

home=$(mktemp -d)
trap 'rm -rf "$home"' EXIT
echo '{}' > "$home/ray_bootstrap_config.yaml"
export XDG_CACHE_HOME=${XDG_CACHE_HOME:-$HOME/.cache} HOME=$home
export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/

apart=(unshare --net)
((EUID == 0)) || apart+=(--map-root-user)
"${apart[@]}" bash -c 'PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@"' loopback "$@"
