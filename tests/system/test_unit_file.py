"""The commands of bmsd.service, run by hand against the simulator. tests/vm runs them under systemd."""

import re
import shlex
import shutil

from paths import BUILD, ROOT


def setting(name):
    return re.search(rf"^{name}=(.*)", (ROOT / "systemd/bmsd.service.in").read_text(), re.MULTILINE)[1]


def run_line(rig, name, status=0):
    line = setting(name)
    values = {"@BMSD@": f"{BUILD / 'bmsd'} --simulated {rig.dir}", "@CONFIG@": rig.config,
              "%t/@FOLDER@": rig.folder, "$$": "$"}
    for placeholder, value in values.items():
        line = line.replace(placeholder, str(value))
    result = rig.run(*shlex.split(line))
    assert result.returncode == status, result.stderr
    return result.stderr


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


def test_a_bad_file_is_refused_once_and_by_the_process_whose_status_prevents_a_restart(rig):
    rig.config.write_text("broken")

    assert run_line(rig, "ExecStartPre") == ""
    assert str(rig.config) in run_line(rig, "ExecStart", status=int(setting("RestartPreventExitStatus")))
    assert run_line(rig, "ExecStopPost") == ""


def test_a_stop_has_time_for_the_longest_wait(rig):
    rig.configure("house-16s")
    too_long = f"{int(setting('TimeoutStopSec')) - int(setting('WatchdogSec'))}s"

    for key in ("limits.lag", "switching.disconnect_wait"):
        result = rig.run(BUILD / "bmsd", "--config", rig.config, "--check", "--set", f"{key}={too_long}")
        assert result.returncode == 2 and key in result.stderr
