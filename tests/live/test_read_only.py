"""From an install that cannot be written, the kernel is still compiled only once."""

import os
import subprocess

from support import AREAFLIP, RING, ROOT


def test_it_says_so_the_first_time_and_is_cached_for_the_second(tmp_path):
    read_only = 'mount --bind -o ro "$0" "$0" && exec "$@"'
    command = ["unshare", "--mount", "sh", "-c", read_only, ROOT / "app", *AREAFLIP, "plan", RING]
    variables = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    first, second = (
        subprocess.run(command, env=variables, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert "Compiling the routing kernel. This happens once" in first.stderr
    assert f"data saved to '{tmp_path}" in first.stdout
    assert "Compiling" not in second.stderr
    assert "data saved" not in second.stdout
