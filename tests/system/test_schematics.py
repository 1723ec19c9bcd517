"""Each drawing shows the values and the pins of the example that it stands for."""

import configparser
import re
from xml.etree import ElementTree

import pytest

from paths import ROOT, example


@pytest.mark.parametrize("drawing, name", [("fets", "scooter-20s"), ("one-contactor", "house-16s"),
                                           ("high-voltage", "traction-96s")])
def test_a_drawing_agrees_with_its_example(drawing, name):
    pack = configparser.ConfigParser(inline_comment_prefixes="#")
    pack.read(example(name))
    labels = [text.strip() for text in ElementTree.parse(ROOT / f"docs/images/schematic-{drawing}.svg")
              .getroot().itertext()]
    upper_kohm = 30 * (pack.getint("ltc2949", "pack_divider") - 1)

    assert {pack["precharge"]["resistance"], pack["precharge"]["capacitance"], pack["ltc2949"]["shunt"],
            pack["pack"]["cells"] + " cells"} <= set(labels)
    assert {f"{upper_kohm} kOhm", f"{upper_kohm / 1000:g} MOhm"} & set(labels)

    drawn = {found[1] for label in labels if (found := re.search(r"GPIO (\d+)$", label))}
    wired = {found[1] for section in pack.values() for key, value in section.items()
             if (found := re.match(r"gpiochip0:(\d+)", value))
             and not re.search("feedback|interlock|emergency_stop", key)}
    assert drawn == wired
