"""pyNTM's simulation of each pattern of the problem on stdin."""

import json
import sys
import time
from contextlib import redirect_stdout
from io import StringIO
from tempfile import NamedTemporaryFile

from pyNTM import Model

problem = json.load(sys.stdin)
interfaces = [
    (near, far, f"{near}-{far}", delay_us, capacity_mbps, number)
    for number, (one, other, delay_us, capacity_mbps) in enumerate(problem["links"], 1)
    for near, far in ((one, other), (other, one))
]
tables = [
    "INTERFACES_TABLE",
    "node_object_name remote_node_object_name name cost capacity circuit_id",
    *(" ".join(map(str, each)) for each in interfaces),
    "\nNODES_TABLE\nname lon lat",
    *(f"{name} 0 0" for name in problem["nodes"]),
    "\nDEMANDS_TABLE\nsource dest traffic name",
    *(f"{one} {other} {mbps} {n}" for n, (one, other, mbps) in enumerate(problem["services"])),
]
seconds, delays = 0.0, []
with NamedTemporaryFile("w") as file, redirect_stdout(StringIO()):
    print("\n".join(tables).replace(" ", "\t"), file=file, flush=True)
    model = Model.load_model_file(file.name)
    demands = sorted(model.demand_objects, key=lambda demand: int(demand.name))
    for dead in map(set, problem["patterns"]):
        began = time.perf_counter()
        for each in model.interface_objects:
            each.failed = not dead.isdisjoint((each.node_object.name, each.remote_node_object.name))
        model.update_simulation()
        seconds += time.perf_counter() - began
        paths = (None if demand.path == "Unrouted" else demand.path[0] for demand in demands)
        delays.append([path and sum(hop.cost for hop in path) for path in paths])
json.dump({"seconds": seconds, "delays": delays}, sys.stdout)
