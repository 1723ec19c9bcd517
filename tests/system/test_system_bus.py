"""The shipped policy and polkit actions, with the real polkitd, on a private bus set up as the system's is.

polkitd reads fixed folders, so it runs in a mount namespace with ours bound over them. The user `daemon`
stands in for `bmsd`, which exists only where the package is installed.
"""

import json
import os
import pwd
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from paths import BUILD, ROOT
from rig import BusError, wait_for

SHIPPED = ROOT / "src/service/dbus"
POLKITD = Path("/usr/lib/polkit-1/polkitd")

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
</busconfig>
"""

RULE = """polkit.addRule(function(action, subject) {
    if (action.id == "org.bmsd.operate" && action.lookup("pack") == "ebike" && subject.user == "games")
        return polkit.Result.YES;
});
"""

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to act as other users")


def as_user(name):
    entry = pwd.getpwnam(name)
    return {"user": entry.pw_uid, "group": entry.pw_gid, "extra_groups": []}


def install(name, folder):
    folder.mkdir(exist_ok=True)
    text = (SHIPPED / name).read_text().replace('user="bmsd"', 'user="daemon"')
    (folder / name).write_text(text.replace("user:bmsd", "user:daemon"))
    return folder / name


def start_pack(rig, settings=None):
    """The programs are copied, since the build folder may be closed to other users."""
    rig.configure("ebike-13s", {"dbus.bus": "system", **(settings or {})})
    rig.folder.chmod(0o755)
    shutil.chown(rig.dir, "daemon")
    for process in (rig.simulator, rig.daemon):
        process.args[0] = shutil.copy(process.args[0], rig.folder)
        process.popen = {"cwd": rig.folder, **as_user("daemon")}
        process.start()
    rig.daemon.wait_for_log("on the system bus as")


@pytest.fixture
def system(rig):
    policy = install("org.bmsd.conf", rig.folder)
    rig.bus.config.write_text(SYSTEM_BUS.format(address=rig.bus.address, policy=policy))
    rig.bus.start()
    start_pack(rig)
    shutil.copy(BUILD / "bmsctl", rig.folder)
    rig.wait_until_measured()
    return rig


def bmsctl(rig, user, *args):
    result = rig.run(rig.folder / "bmsctl", "--json", *args, cwd=rig.folder, stdin=subprocess.DEVNULL,
                     **as_user(user))
    return json.loads(result.stdout)


def test_anyone_reads_every_pack_and_without_polkit_only_root_commands(system, make_rig):
    second = make_rig()
    second.env.update(system.env)
    start_pack(second, {"pack.name": "shed"})
    states = [state["state"] for state in bmsctl(system, "nobody", "list")]
    assert len(states) == 2 and "no-answer" not in states
    assert system.busctl("get-property", "org.bmsd.Pack1", "Voltage", **as_user("nobody")) > 40

    with pytest.raises(BusError, match="Access denied"):
        system.call("Connect", **as_user("nobody"))
    assert not system.get("ConnectRequested")
    system.daemon.wait_for_log("refused Connect from D-Bus uid 65534")

    system.connect()
    system.daemon.wait_for_log("connect from D-Bus uid 0")
    taking = system.run("busctl", "call", "org.freedesktop.DBus", "/", "org.freedesktop.DBus", "RequestName",
                        "su", "org.bmsd.pack.fake", "0", **as_user("nobody"))
    assert "denied" in taking.stderr


def test_polkit_grants_one_action_to_one_user_and_is_not_waited_for(system):
    if not POLKITD.exists() or system.run("unshare", "--mount", "true").returncode != 0:
        pytest.skip("needs polkitd and a mount namespace")
    actions = install("org.bmsd.policy", system.folder / "actions").parent
    rules = system.folder / "rules"
    rules.mkdir()
    (rules / "10-bmsd.rules").write_text(RULE)
    script = ('mount --bind "$1" /usr/share/polkit-1/actions && mount --bind "$2" /etc/polkit-1/rules.d && '
              'exec "$3"')
    polkit = system.spawn(["unshare", "--mount", "sh", "-c", script, "sh", actions, rules, POLKITD])
    wait_for(lambda: "PolicyKit1" in system.run("busctl", "list", "--acquired").stdout, "polkitd")

    assert bmsctl(system, "nobody", "connect")["error"].endswith("InteractiveAuthorizationRequired")
    assert bmsctl(system, "games", "connect") == {"message": "connected"}
    assert f"connect from D-Bus uid {pwd.getpwnam('games').pw_uid}" in system.daemon.log()
    assert "org.bmsd.maintain" in bmsctl(system, "games", "set-soc", "10")["message"]

    polkit.signal(signal.SIGSTOP)
    waiting = system.spawn([system.folder / "bmsctl", "clear"], cwd=system.folder, **as_user("games"))
    assert bmsctl(system, "root", "disconnect") == {"message": "disconnected"}
    assert waiting.running
    polkit.signal(signal.SIGCONT)
    assert waiting.process.wait(30) == 0
