"""`python -m tests.ray_worker ADDRESS GPUS` adds a one-core node to a Ray cluster on loopback.

It starts the node as `ray.cluster_utils` does. `ray start --address` wants Ray's loopback-only
mode switched off, and tests keep that on.
"""

import signal
import sys

from ray._private.node import Node
from ray._private.parameter import RayParams

if __name__ == "__main__":
    address, gpus = sys.argv[1:]
    parameters = RayParams(
        gcs_address=address,
        node_ip_address=address.partition(":")[0],
        num_cpus=1,
        num_gpus=int(gpus),
        object_store_memory=80_000_000,
        min_worker_port=0,
        max_worker_port=0,
        dashboard_agent_listen_port=0,
        include_log_monitor=False,
    )
    node = Node(parameters, head=False)
    print("This node will now block.", flush=True)
    signal.pause()
