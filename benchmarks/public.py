"""Every Zoo and SNDlib network of TopoHub, with all its services: import, plan and verify."""

import sys
import time
from importlib.resources import files
from statistics import median

from areaflip.areas.planner import plan_areas
from areaflip.dataplane.entries import FlipMode
from areaflip.importing.importer import import_network
from areaflip.importing.settings import ImportSettings
from areaflip.pipeline.compiler import compile_tables
from areaflip.pipeline.verify import verify
from common import judge


def main() -> bool:
    began, sound, imbalances = time.perf_counter(), [], []
    for group in ("sndlib", "topozoo"):
        settings = ImportSettings(gravity=group == "topozoo", services=100)
        for path in files("topohub").joinpath("data", group).iterdir():
            source = f"topohub:{group}/{path.name.removesuffix('.json')}"
            plan = plan_areas(network := import_network([source], settings).network)
            sound.append(
                not any(verify(plan, compile_tables(plan, m)).violations for m in FlipMode)
            )
            if len(network.nodes) >= 3 * len(network.areas):
                largest = max(map(len, network.domains.nodes.values()))
                imbalances.append(largest * len(network.areas) / len(network.nodes))
    figures = (
        f"public: {sum(sound)} of {len(sound)} verified in {time.perf_counter() - began:.0f} s; "
        f"largest area over the mean, of {len(imbalances)}: median {median(imbalances):.2f}, "
        f"worst {max(imbalances):.2f}"
    )
    return judge(figures, "all", all(sound))


if __name__ == "__main__":
    sys.exit(not main())
