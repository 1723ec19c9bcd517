"""The packs that are measured, and where the programs are."""

import os
from pathlib import Path

from rig import BUILD, ROOT

RELEASE = Path(os.environ.get("BMSD_FAST_BUILD", BUILD)).resolve()
PROGRAMS = RELEASE / "tests" / "bench"


def example(name):
    return ROOT / "conf" / "examples" / f"{name}.ini"


def storage_string(nodes):
    """Settings that give storage-416s this many nodes of 12 cells."""
    return {"pack.cells": 12 * nodes, "tle9012.cells": f"{nodes} x 12", "ltc2949.pack_divider": 12 * nodes}
