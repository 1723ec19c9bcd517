"""The packaged service on Debian's kernel and systemd. Start it with tests/vm/run.

The tests share one machine and tell one story, so they run in order. What the switches do is always read from
the simulator's truth, never from the daemon.
"""

import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest
from machine import Machine, eventually

ROOT = Path(__file__).resolve().parents[2]
IMAGE_DIR = ROOT / "build" / "vm"
BMSIM = IMAGE_DIR / "packages/simulator/usr/bin/bmsim"
CONFIG = "/etc/bmsd/bmsd.ini"
CALL = "busctl call org.bmsd /org/bmsd/pack/house org.bmsd.Pack1"
AS_VISITOR = "setpriv --reuid=visitor --regid=visitor --clear-groups"

# The house example, with a line by name and one by its chip's label, at the pace of an emulated processor.
PACK = (ROOT / "conf/examples/house-16s.ini").read_text() + """
[pack]
period = 250 ms
[lines]
interlock = GPIO16 active-low pull-up
emergency_stop = bmsim:26 pull-up
"""


class Bench(Machine):
    def do(self, action):
        command = [BMSIM, "do", self.dir / "sim", *action.split()]
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def truth(self):
        return json.loads(self.do("truth"))

    def conducts(self):
        return any(self.truth()["path"].values())

    def connect(self):
        eventually(lambda: self.attempt("bmsctl clear; bmsctl connect")[0] == 0)
        eventually(lambda: self.get("State") == "connected")
        assert self.conducts()


@pytest.fixture(scope="module")
def shared_bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vm")
    (folder / "pack.ini").write_text(PACK)
    with subprocess.Popen([BMSIM, "run", folder / "pack.ini", "--dir", folder / "sim"],
                          stdout=subprocess.PIPE, text=True) as simulator:
        bench = Bench(IMAGE_DIR, folder, PACK)
        try:
            assert simulator.stdout.readline() == "ready\n"
            bench.power_on()
            yield bench
        finally:
            if bench.qemu:
                bench.cut_power()
            simulator.terminate()
            bench.disk.unlink()


@pytest.fixture
def bench(shared_bench):
    yield shared_bench
    # pytest shows this for a test that failed.
    print(shared_bench.attempt("journalctl -q -u 'bmsd*' --cursor-file=/run/test-cursor")[1])


def test_a_new_install_closes_nothing(bench):
    bench.run("dpkg -i /payload/bmsd_*.deb /payload/bmsd-simulator_*.deb")
    bench.run("systemctl start bmsd")

    assert bench.unit("UnitFileState") == "enabled"
    assert bench.unit("ActiveState") == "inactive"
    assert not bench.bridge.writes


def test_the_installed_files_are_enough(bench):
    bench.run("for f in /usr/share/bmsd/examples/*.ini; do bmsd --config $f --check || exit; done")
    bench.write("/run/quick.scn", "0s connect\n3s expect path both\n")
    bench.run("bmsim trace /usr/share/bmsd/examples/ebike-13s.ini /run/quick.scn")


def test_a_bad_file_is_named_and_not_tried_again(bench):
    bench.write(CONFIG, PACK + "interlok = GPIO5\n")

    assert bench.attempt("systemctl start bmsd")[0] != 0
    bench.run("sleep 5")
    assert (bench.unit("ActiveState"), bench.unit("NRestarts")) == ("failed", "0")
    assert bench.run("journalctl -u bmsd").count("did you mean 'interlock'") == 1
    bench.run("systemctl reset-failed bmsd; journalctl --rotate --vacuum-time=1s")


def test_the_install_guide_works_as_written_for_an_ordinary_user(bench):
    guide = (ROOT / "docs/installing.md").read_text().partition("## 4.")[2]
    commands = "".join(re.findall(r"```sh\n(.*?)```", guide, re.DOTALL)).splitlines()
    assert "sudo bmsctl connect" in commands

    for command in commands:
        if command.endswith("--probe"):  # the first that meets this machine's hardware
            bench.write("/home/builder/pack.ini", PACK)
        if command == "bmsctl watch":
            command = f"timeout 10 {command}; test $? = 124"
        # A person takes longer between two commands than the pack needs for its first measurements.
        bench.run(f"sleep 3; runuser --login builder --command {shlex.quote(command)}")

    assert bench.conducts()
    bench.run("systemctl stop bmsd; rm -r /var/lib/bmsd/*")


def test_a_device_that_cannot_be_used_is_explained(bench):
    bench.write(CONFIG, PACK)
    status, output = bench.attempt(f"{AS_VISITOR} bmsd --config {CONFIG} --probe")
    assert status == 1 and "add this user to the group" in output

    status, output = bench.attempt(f"bmsd --config {CONFIG} --set tle9012.device=/dev/ttyS0 --probe")
    assert status == 1 and "does not reach 2000000 bit/s" in output


def test_the_probe_passes_and_moves_no_switch(bench):
    bench.run(f"bmsd --config {CONFIG} --probe")
    assert not bench.conducts()


def test_every_cell_arrives_through_the_kernels_drivers(bench):
    bench.do("cells ramp 3.25V 4mV")
    bench.run("systemctl start bmsd")

    def agree():
        pairs = zip(bench.get("CellVoltages"), bench.truth()["cells_v"], strict=True)
        return all(shown is not None and abs(shown - true) < 0.003 for shown, true in pairs)

    eventually(agree)
    bench.do("cell all voltage free")
    assert bench.get("Simulated") is False
    assert not bench.conducts()
    assert [(mode, bits) for mode, bits, _ in bench.bridge.spi_formats] == [(3, 8)]


def test_the_service_is_confined_and_only_its_control_thread_is_real_time(bench):
    pid = bench.unit("MainPID")
    threads = [line.split() for line in bench.run(f"ps -L -o tid=,cls=,user= -p {pid}").splitlines()]

    assert len(threads) > 1 and {user for _, _, user in threads} == {"bmsd"}
    assert [tid for tid, policy, _ in threads if policy != "TS"] == [pid]
    assert int(re.search(r"VmLck:\s*(\d+)", bench.run(f"cat /proc/{pid}/status"))[1]) > 0
    assert bench.unit("StatusText").startswith("house: ")
    bench.run("systemd-analyze security --threshold=15 bmsd.service")
    assert "in use" in bench.attempt(f"bmsd --config {CONFIG} --probe")[1]


def test_anyone_may_read_but_only_root_may_operate(bench):
    assert "house" in bench.run(f"{AS_VISITOR} bmsctl status")
    status, output = bench.attempt(f"{AS_VISITOR} {CALL} Connect")
    assert status != 0 and re.search("denied|authentication|authoriz", output, re.IGNORECASE)
    assert bench.get("ConnectRequested") is False

    eventually(lambda: bench.attempt(f"{CALL} Connect")[0] == 0)
    eventually(bench.conducts)
    assert bench.bridge.moves["precharge"] >= 2


def test_polkit_can_let_a_user_operate(bench):
    bench.write("/etc/polkit-1/rules.d/50-visitor.rules", """polkit.addRule(function(action, subject) {
        if (action.id == "org.bmsd.operate" && subject.user == "visitor") return polkit.Result.YES; });""")
    eventually(lambda: bench.attempt(f"{AS_VISITOR} {CALL} Disconnect")[0] == 0)
    eventually(lambda: not bench.conducts())


def charge_limit_on_can_a(bench):
    frame = bench.run("candump -L -n 1 -T 20000 can0,351:7FF").rpartition("#")[2]
    return int.from_bytes(bytes.fromhex(frame)[2:4], "little") / 10


def test_the_heartbeat_toggles_and_the_inverter_gets_its_limits(bench):
    bench.connect()
    beats = bench.bridge.moves["heartbeat"]
    eventually(lambda: bench.bridge.moves["heartbeat"] > beats + 10)
    eventually(lambda: charge_limit_on_can_a(bench) > 20)


def test_a_reload_applies_a_limit_and_refuses_the_rest_without_opening(bench):
    moves = bench.bridge.moves["positive"]
    lowered = PACK.replace("\ncharge_current = 140 A", "\ncharge_current = 20 A")

    bench.write(CONFIG, lowered)
    bench.run("systemctl reload bmsd")
    eventually(lambda: charge_limit_on_can_a(bench) == 20)

    bench.write(CONFIG, lowered + "interlok = GPIO5\n")
    assert bench.attempt("systemctl reload bmsd")[0] != 0
    eventually(lambda: "did you mean 'interlock'" in bench.run("journalctl -u bmsd"))

    bench.write(CONFIG, lowered.replace("gpiochip0:17", "gpiochip0:18"))
    bench.run("systemctl reload bmsd")
    eventually(lambda: "needs a restart" in bench.run("journalctl -u bmsd"))

    assert charge_limit_on_can_a(bench) == 20
    assert bench.conducts() and bench.bridge.moves["positive"] == moves
    bench.write(CONFIG, PACK)
    bench.run("systemctl reload bmsd")


def test_an_upgrade_leaves_the_pack_connected_and_says_that_a_restart_is_due(bench):
    pid = bench.unit("MainPID")
    assert "restart is due" in bench.run("dpkg -i /payload/bmsd_*.deb")
    assert bench.unit("MainPID") == pid and bench.conducts()
    assert bench.run(f"cat {CONFIG}") == PACK.strip()


def test_a_library_update_only_reports_that_a_restart_is_due(bench):
    pid = bench.unit("MainPID")
    bench.run("f=$(realpath /usr/lib/*/libinih.so.1) && cp $f $f.new && mv $f.new $f")

    assert "bmsd.service" in bench.run("needrestart -l -r a").partition("being deferred")[2]
    assert bench.unit("MainPID") == pid


def test_a_write_that_the_gpio_chip_loses_is_repeated(bench):
    bench.connect()
    bench.bridge.lose_next_move.add("positive")
    bench.attempt("bmsctl disconnect")

    eventually(lambda: not bench.conducts())
    assert not bench.bridge.lose_next_move


def test_a_high_cell_trips_under_charge(bench):
    bench.connect()
    bench.do("current 20A")
    eventually(lambda: abs(bench.get("Current") - 20) < 0.5)
    bench.do("cell 7 voltage 3.8V")
    eventually(lambda: not bench.conducts())
    eventually(lambda: "cell-overvoltage" in bench.get("Faults"))
    assert "cell-overvoltage" in bench.run("journalctl -u bmsd")
    bench.do("current 0A")
    bench.do("cell 7 restore")
    bench.do("expect no violations")


@pytest.mark.parametrize("signal", ["KILL", "STOP"])
def test_a_dead_or_frozen_daemon_ends_with_the_switches_open_and_a_restart(bench, signal):
    bench.connect()
    pid = bench.unit("MainPID")
    bench.run(f"kill -{signal} {pid}")

    eventually(lambda: not bench.conducts())
    eventually(lambda: bench.unit("MainPID") not in ("0", pid) and bench.unit("ActiveState") == "active")


def test_the_switches_open_even_if_the_file_was_broken_meanwhile(bench):
    bench.connect()
    bench.write(CONFIG, "broken")
    bench.run(f"kill -KILL {bench.unit('MainPID')}")

    eventually(lambda: not bench.conducts())
    bench.write(CONFIG, PACK)
    bench.run("systemctl restart bmsd")


def test_at_shutdown_the_zero_limits_go_out_before_the_network_goes(bench):
    bench.run("systemd-run --unit=listener -p StandardOutput=file:/run/frames candump -L can0,351:7FF")
    bench.connect()
    eventually(lambda: charge_limit_on_can_a(bench) > 0)
    bench.do("current -20A")  # a load that does not follow, so that the stop takes its whole wait

    # All three jobs are queued at once, as at a shutdown, and only the units' order makes one wait.
    bench.run("systemctl stop bmsd network.target test-network")

    assert not bench.conducts()
    assert bytes.fromhex(bench.run("grep 351# /run/frames").rpartition("#")[2])[2:6] == bytes(4)
    stopped_us = int(bench.unit("InactiveEnterTimestampMonotonic"))
    assert stopped_us <= int(bench.unit("ActiveExitTimestampMonotonic", "test-network"))
    bench.do("current 0A")
    bench.run("systemctl start test-network bmsd")


def test_a_latched_fault_and_the_state_of_charge_survive_a_power_cut(bench):
    bench.connect()
    # Far from what the cells' flat voltage suggests, so only the stored value can give it back.
    bench.run(f"{CALL} SetStateOfCharge d 83")
    bench.do("interlock open")
    eventually(lambda: not bench.conducts())
    eventually(lambda: "interlock-open" in bench.get("Faults"))
    bench.do("interlock closed")

    bench.cut_power()
    bench.power_on()

    eventually(lambda: "interlock-open" in (bench.get("Faults") or []))
    eventually(lambda: bench.get("StateOfCharge") == pytest.approx(83, abs=1.5))
    assert bench.attempt("bmsctl connect")[0] == 1 and not bench.conducts()
    bench.connect()


def follow_dashboard_guide(bench, heading):
    section = (ROOT / "docs/dashboard.md").read_text().partition(f"# {heading}\n")[2].partition("\n#")[0]
    commands = "".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL)).splitlines()
    assert commands
    for command in commands:
        # The machine has no network to build with.
        if "nocheck" not in command:
            typed = shlex.quote(f"cd bmsd && {command}")
            answer = "y" if "apt-get" in command else "secret"
            bench.run(f"printf '{answer}\\n{answer}\\n' | runuser --login builder --command {typed}")


def relays(bench, login):
    """Whether a viewer gets what is published on the gateway's broker."""
    bench.run(f"mosquitto_pub {login} -r -t bmsd/house/info -m hello")
    socket = f"/proc/{bench.unit('MainPID', 'bmsd-dashboard-relay')}/root/tmp/relay.socket"
    command = f"mosquitto_sub --unix {socket} -i viewer-1 -u owner -P secret -t '#' -C 1 -W 5"
    return bench.attempt(command) == (0, "hello")


def test_the_dashboard_guide_works_as_written_and_edits_outlast_an_upgrade(bench):
    bench.write("/etc/hosts", "127.0.0.1 localhost vm\n")  # the image has none
    bench.run("runuser --login builder --command 'mkdir bmsd && cp /payload/bmsd-dashboard_*.deb .'")
    follow_dashboard_guide(bench, "Setting it up")
    eventually(lambda: relays(bench, ""))
    assert "<title>bmsd" in bench.run("busybox wget -q -O - http://127.0.0.1:8080/ | head -20 | cut -c -200")
    assert bench.attempt(f"{AS_VISITOR} cat /etc/bmsd-dashboard/relay.conf")[0] != 0

    bench.write("/etc/mosquitto/conf.d/own.conf", "listener 1883\npassword_file /etc/mosquitto/users\n")
    bench.run("mosquitto_passwd -c -b /etc/mosquitto/users relay secret && systemctl restart mosquitto")
    follow_dashboard_guide(bench, "If your broker wants a login")
    eventually(lambda: relays(bench, "-u relay -P secret"))
    assert bench.attempt("mosquitto_pub -t bmsd/house/command -m disconnect")[0] != 0

    pid = bench.unit("MainPID", "bmsd-dashboard-relay")
    bench.run("dpkg -i /payload/bmsd-dashboard_*.deb")
    assert bench.unit("MainPID", "bmsd-dashboard-relay") != pid
    eventually(lambda: relays(bench, "-u relay -P secret"))

    bench.run("dpkg --purge bmsd-dashboard && test ! -e /etc/bmsd-dashboard")
    assert bench.unit("ActiveState", "bmsd-dashboard-relay") == "inactive"


def test_the_dashboards_acl_of_release_0_1_keeps_its_edits(bench):
    acl = "/usr/share/bmsd/mosquitto/bmsd-dashboard.acl"
    bench.run(f"mkdir -p /run/old/DEBIAN /run/old{Path(acl).parent} && touch /run/old{acl}")
    bench.write("/run/old/DEBIAN/control", "Package: bmsd-dashboard\nVersion: 0.0\nArchitecture: all\n")
    bench.run("dpkg-deb --build /run/old /run/old.deb && dpkg -i /run/old.deb")
    bench.write(acl, "user owner\ntopic read bmsd/#\n")
    bench.write("/etc/mosquitto/conf.d/own.conf", f"listener 1883\nacl_file {acl}\n")

    assert "Upgrading from release 0.1" in bench.run("dpkg -i /payload/bmsd-dashboard_*.deb")
    assert bench.run(f"cat {acl}").startswith("user owner")
    bench.run("systemctl restart mosquitto")
    assert bench.unit("ActiveState", "bmsd-dashboard") == "inactive"


def test_an_instance_runs_its_own_file_and_removal_opens_the_pack(bench):
    bench.run("systemctl stop bmsd")
    assert not bench.conducts()
    bench.run(f"mv {CONFIG} /etc/bmsd/cellar.ini && systemctl start bmsd@cellar")
    bench.connect()
    assert bench.run("ls /var/lib/bmsd-cellar")

    bench.run("dpkg -r bmsd-simulator bmsd")
    assert not bench.conducts()
    bench.run("test -f /etc/bmsd/cellar.ini")
