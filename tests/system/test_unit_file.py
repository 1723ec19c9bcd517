"""The commands of bmsd.service, run by hand against the simulator. tests/vm runs them under systemd."""

import re
import shlex
import shutil

from paths import BUILD, ROOT


def run_line(rig, name):
    line = re.search(rf"^{name}=(.*)", (ROOT / "systemd/bmsd.service.in").read_text(), re.MULTILINE)[1]
    values = {"@BMSD@": f"{BUILD / 'bmsd'} --simulated {rig.dir}", "@CONFIG@": rig.config,
              "%t/@FOLDER@": rig.folder}
    for placeholder, value in values.items():
        line = line.replace(placeholder, str(value))
    result = rig.run(*shlex.split(line))
    assert result.returncode == 0, result.stderr


def test_the_outputs_are_made_safe_even_if_the_files_have_gone_meanwhile(rig):
    rig.start("ebike-13s", {"ml5236.watchdog": "8 s"})
    model = rig.folder / "cell.ini"
    shutil.copy(ROOT / "conf/cells/generic_nmc.ini", model)
    rig.config.write_text(rig.config.read_text() + "[estimator]\ncell_model = cell.ini\n")
    run_line(rig, "ExecStartPre")
    rig.connect()

    rig.config.unlink()
    model.unlink()
    rig.daemon.kill()
    run_line(rig, "ExecStopPost")
    assert not any(rig.truth()["path"].values())
