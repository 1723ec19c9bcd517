"""Checks that includes point one way, as docs/architecture.md describes. Usage: check-layers.py [ROOT]"""

import re
import sys
from pathlib import Path

# What each folder under src/ may include, besides itself, base/ and include/bmsd/.
MAY_INCLUDE: dict[str, set[str]] = {
    "base": set(),
    "config": set(),
    "handover": set(),
    "port": set(),
    "chips": set(),
    "capture": set(),
    "pack": set(),
    "control": {"pack"},
    "service": set(),
    "cell": {"config", "pack"},
    "sim": {"control"},
    "cli": {"capture", "cell", "config", "control", "pack", "port", "service", "sim"},
}

# The shared headers that a folder must not see.
HIDDEN = {
    "base": r"bmsd/",
    "pack": r"bmsd/(monitor|handover)\.h|bmsd/settings/(ltc2949|ml5236|tle9012)|base/(clock|log)\.h"
            r"|^(time|unistd|fcntl)\.h|^sys/",
    "chips": r"base/(clock|log)\.h",
    "control": r"base/(clock|log)\.h",
    "service": r"bmsd/(monitor|measurements)\.h",
}

INCLUDE = re.compile(r'^\s*#\s*include\s+[<"]([^>"]+)[>"]', re.MULTILINE)


def objection(parts: tuple[str, ...], header: str) -> str | None:
    """Why the file at src/`parts` may not include `header`, if it may not."""
    layer, target = parts[0], header.split("/")
    if layer not in MAY_INCLUDE:
        return f"{layer} is not a known layer"
    if ".." in target:
        return "name it from the top of src/"
    if re.search(HIDDEN.get(layer, "$^"), header):
        return f"{layer} must not know it"
    if target[0] in MAY_INCLUDE and target[0] not in {layer, "base"} | MAY_INCLUDE[layer]:
        return f"{layer} must not use {target[0]}"
    if layer == "chips" and target[0] == "chips" and len(target) > 2 and target[1] != parts[1]:
        return "one chip must not know another"
    if parts[:2] == ("sim", "chips") and re.search(r"^control/|bmsd/monitor\.h", header):
        return "a model must share nothing with its driver"
    return None


def main(root: Path) -> int:
    findings = []
    for path in sorted((root / "src").rglob("*.[ch]")):
        if "node_modules" in path.parts:
            continue
        for header in INCLUDE.findall(path.read_text()):
            reason = objection(path.relative_to(root / "src").parts, header)
            if reason:
                findings.append(f"{path}: includes {header}: {reason}")
    for path in sorted((root / "include").rglob("*.h")):
        findings += [f"{path}: includes {header}: a shared header may use only base"
                     for header in INCLUDE.findall(path.read_text())
                     if header.split("/")[0] in (MAY_INCLUDE.keys() - {"base"}) | {".."}]
    for finding in findings:
        print(finding)
    return 1 if findings else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else ".")))
