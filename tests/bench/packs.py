"""The packs that are measured, and where the programs are."""

from paths import FAST_BUILD

PROGRAMS = FAST_BUILD / "tests" / "bench"


def storage_string(nodes):
    """Settings that give storage-416s this many nodes of 12 cells."""
    return {"pack.cells": 12 * nodes, "tle9012.cells": f"{nodes} x 12", "ltc2949.pack_divider": 12 * nodes}
