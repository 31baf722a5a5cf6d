"""One Ray node on loopback, as a program: `ray_node.py FOLDER [HEAD]`.

It has one CPU, or NODE_CPUS. It prints the head's address, answers each line of input with the
cluster's state or, to `demand`, with the CPUs that an autoscaler would be asked for, and ends with
its input. `ray start` cannot do this: it refuses to add a node while it is confined to loopback.
"""

import json
import os
import sys

import ray
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray.core.generated.autoscaler_pb2 import GetClusterResourceStateReply


def _demand(node: Node) -> int:
    reply = node.get_gcs_client().get_cluster_resource_state(10)
    state = GetClusterResourceStateReply.FromString(reply).cluster_resource_state
    requests = state.pending_resource_requests
    return int(sum(r.count * r.request.resources_bundle.get("CPU", 0) for r in requests))


def main(folder: str, head: str | None = None) -> None:
    settings = RayParams(
        node_ip_address="127.0.0.1",
        gcs_address=head,
        temp_dir=folder,
        raylet_socket_name=f"{folder}/raylet-{os.getpid()}",
        plasma_store_socket_name=f"{folder}/store-{os.getpid()}",
        num_cpus=int(os.environ.get("NODE_CPUS", 1)),
        num_gpus=0,
        object_store_memory=100 << 20,
        include_dashboard=False,
        include_log_monitor=False,
        no_monitor=True,
        min_worker_port=0,
        max_worker_port=0,
    )
    node = Node(settings, head=not head)
    state = ray._private.state.GlobalState()
    state._initialize_global_state(
        ray._raylet.GcsClientOptions.create(node.gcs_address, node.cluster_id.hex(), False, False)
    )
    print(node.gcs_address, flush=True)
    for line in sys.stdin:
        if line.strip() == "demand":
            print(_demand(node), flush=True)
            continue
        facts = {
            "nodes": sum(n["Alive"] for n in state.node_table()),
            "actors": sum(a["State"] != "DEAD" for a in state.actor_table(None).values()),
            "jobs": sum(not job["IsDead"] for job in state.job_table()),
        }
        print(json.dumps(facts), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
