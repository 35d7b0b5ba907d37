"""How long ``scripts/demo`` takes once everything is installed."""

import subprocess
import sys
import time
from pathlib import Path

from common import judge


def main() -> bool:
    began = time.perf_counter()
    subprocess.run([Path(__file__).parent.parent / "scripts/demo"], capture_output=True, check=True)
    took_s = time.perf_counter() - began
    return judge(f"demo: {took_s:.0f} s", "90 s", took_s <= 90)


if __name__ == "__main__":
    sys.exit(not main())
