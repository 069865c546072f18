"""`python -m tests.ray_node FOLDER` is a Ray head on loopback; with ADDRESS GPUS, a worker.

Nodes start as in `ray.cluster_utils`, and every port is left to the process that binds it.
`ray start --head --block` would not do. Its client server binds a port that was chosen seconds
before, after the head has said that it is ready; if any socket has taken that port meanwhile,
the whole head is killed in mid-test. And `ray start --address` refuses the loopback-only mode.
"""

import signal
import sys

from ray._private.node import Node
from ray._private.parameter import RayParams

if __name__ == "__main__":
    is_head, (place, gpus) = len(sys.argv) == 2, [*sys.argv[1:], 0][:2]
    head = {"temp_dir": place, "gcs_server_port": 0, "include_dashboard": False, "no_monitor": True}
    parameters = RayParams(
        **(head if is_head else {"gcs_address": place}),
        node_ip_address="127.0.0.1",
        num_cpus=0 if is_head else 1,
        num_gpus=int(gpus),
        object_store_memory=80_000_000,
        min_worker_port=0,
        max_worker_port=0,
        dashboard_agent_listen_port=0,
        include_log_monitor=False,
    )
    node = Node(parameters, head=is_head)
    print(f"Node of {node.gcs_address} is up.", flush=True)
    signal.pause()
