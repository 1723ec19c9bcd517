"""A private bus that is set up as the system's is, with the shipped policy, on dbus-daemon or dbus-broker.

The user `daemon` stands in for `bmsd`, which exists only where the package is installed.
"""

import json
import os
import pwd
import shutil
import subprocess
import sys

import pytest

from paths import BUILD, ROOT
from rig import wait_for

SHIPPED = ROOT / "src/service/dbus"

SYSTEM_BUS = """<busconfig>
  <type>system</type>
  <listen>{address}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow user="*"/><deny own="*"/><deny send_type="method_call"/>
    <allow send_type="signal"/>
    <allow send_requested_reply="true" send_type="method_return"/>
    <allow send_requested_reply="true" send_type="error"/>
    <allow receive_type="method_call"/><allow receive_type="method_return"/>
    <allow receive_type="error"/><allow receive_type="signal"/>
    <allow send_destination="org.freedesktop.DBus" send_interface="org.freedesktop.DBus"/>
  </policy>
  <include ignore_missing="yes">/usr/share/dbus-1/system.d/org.freedesktop.PolicyKit1.conf</include>
  <include>{policy}</include>
  {limits}
</busconfig>
"""

# dbus-broker's launcher does not start without a journal to write to, so it gets a /run of its own.
BROKER = """mount -t tmpfs tmpfs /run && mkdir /run/systemd && ln -s "$1" /run/systemd/journal && umask 0 &&
exec systemd-socket-activate -l "$2" -E DBUS_SYSTEM_BUS_ADDRESS dbus-broker-launch --config-file "$3" """
JOURNAL = """import socket, sys
journal = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
journal.bind(sys.argv[1])
while True:
    print(journal.recv(65536), flush=True)
"""

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to act as other users")


def as_user(name):
    entry = pwd.getpwnam(name)
    return {"user": entry.pw_uid, "group": entry.pw_gid, "extra_groups": []}


def install(name, folder):
    folder.mkdir(exist_ok=True)
    text = (SHIPPED / name).read_text().replace('user="bmsd"', 'user="daemon"')
    (folder / name).write_text(text.replace("user:bmsd", "user:daemon"))
    return folder / name


def start_bus(rig, program="dbus-daemon", **limits):
    policy = install("org.bmsd.conf", rig.folder)
    lines = "".join(f'<limit name="{name}">{value}</limit>' for name, value in limits.items())
    rig.bus.config.write_text(SYSTEM_BUS.format(address=rig.bus.address, policy=policy, limits=lines))
    if program == "dbus-broker":
        if not shutil.which("dbus-broker-launch") or rig.run("unshare", "--mount", "true").returncode != 0:
            pytest.skip("needs dbus-broker and a mount namespace")
        rig.spawn([sys.executable, "-c", JOURNAL, rig.folder / "socket"])
        wait_for((rig.folder / "socket").exists, "the journal's stand-in")
        rig.bus.env = rig.env
        rig.bus.args = ["unshare", "--mount", "sh", "-c", BROKER, "sh", rig.folder, rig.bus.socket,
                        rig.bus.config]
    rig.bus.start()
    rig.bus.socket.chmod(0o666)


def configure_pack(rig, example="ebike-13s", settings=None):
    """The programs are copied, since the build folder may be closed to other users."""
    rig.configure(example, {"dbus.bus": "system", **(settings or {})})
    rig.folder.chmod(0o755)
    shutil.chown(rig.dir, "daemon")
    for process in (rig.simulator, rig.daemon):
        process.args[0] = shutil.copy(process.args[0], rig.folder)
        process.popen = {"cwd": rig.folder, **as_user("daemon")}
    shutil.copy(BUILD / "bmsctl", rig.folder)


def start_pack(rig, example="ebike-13s", settings=None):
    configure_pack(rig, example, settings)
    rig.simulator.start()
    rig.daemon.start().wait_for_log("on the system bus as")


def bmsctl(rig, user, *args):
    result = rig.run(rig.folder / "bmsctl", "--json", *args, cwd=rig.folder, stdin=subprocess.DEVNULL,
                     **as_user(user))
    return json.loads(result.stdout)
