"""Every comparison of speed on logs, in one run: the peers, the cases, the layouts and Beam.

python -m benchmarks.matrix
"""

from __future__ import annotations

import os
import platform
import subprocess
import sys
from importlib.metadata import version

from beam_sketch.kernels import vector_level

_PARTS = (("shell",), ("cases",), ("layouts", "150"), ("beam", "speed", "--lines", "10000000"))
_PEERS = ("apache-beam", "chdb", "duckdb", "polars")


def main() -> None:
    """Each part has a process of its own, so that none inherits another's imports or heap."""
    peers = ", ".join(f"{name} {version(name)}" for name in _PEERS)
    machine = f"{platform.machine()}, {os.cpu_count()} cores, vector level {vector_level()}"
    print(f"{machine}; Python {platform.python_version()}, {peers}")
    for name, *arguments in _PARTS:
        print(f"\n| {name} | Result | Target |\n|---|---|---|", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *arguments], check=True)


if __name__ == "__main__":
    main()
