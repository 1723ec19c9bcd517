"""Where the tests find the tree and the programs.

BMSD_BUILD names the build folder, and BMSD_FAST_BUILD one without sanitizers, for the tests that need speed
or a small address space. Either may be relative to the repository's root.
"""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = (ROOT / os.environ.get("BMSD_BUILD", "build")).resolve()
FAST_BUILD = (ROOT / os.environ.get("BMSD_FAST_BUILD", BUILD)).resolve()
EXAMPLES = ["demo-14s", "ebike-13s", "house-16s", "scooter-20s", "traction-96s", "storage-416s"]


def example(name):
    return ROOT / "conf" / "examples" / f"{name}.ini"
