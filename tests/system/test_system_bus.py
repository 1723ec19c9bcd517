"""The shipped policy and polkit actions, with the real polkitd.

polkitd reads fixed folders, so it runs in a mount namespace with ours bound over them.
"""

import pwd
import signal
from pathlib import Path

import pytest

from rig import BusError, wait_for
from system_bus import as_user, bmsctl, install, needs_root, start_bus, start_pack

POLKITD = Path("/usr/lib/polkit-1/polkitd")

RULE = """polkit.addRule(function(action, subject) {
    if (action.id == "org.bmsd.operate" && action.lookup("pack") == "ebike" && subject.user == "games")
        return polkit.Result.YES;
});
"""

pytestmark = needs_root


@pytest.fixture
def system(rig):
    start_bus(rig)
    start_pack(rig)
    rig.wait_until_measured()
    return rig


def test_anyone_reads_every_pack_and_without_polkit_only_root_commands(system, make_rig):
    second = make_rig()
    second.env.update(system.env)
    start_pack(second, settings={"pack.name": "shed"})
    states = [state["state"] for state in bmsctl(system, "nobody", "list")]
    assert len(states) == 2 and "no-answer" not in states
    assert system.busctl("get-property", "org.bmsd.Pack1", "Voltage", **as_user("nobody")) > 40

    with pytest.raises(BusError, match="Access denied"):
        system.call("Connect", **as_user("nobody"))
    assert not system.get("ConnectRequested")
    system.daemon.wait_for_log("refused Connect from D-Bus uid 65534")

    system.connect()
    system.daemon.wait_for_log("connect from D-Bus uid 0 (root)")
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

    bmsctl(system, "games", "status")  # starts the look-up of the name, which no command waits for
    assert bmsctl(system, "nobody", "connect")["error"].endswith("InteractiveAuthorizationRequired")
    assert bmsctl(system, "games", "connect") == {"message": "connected"}
    system.daemon.wait_for_log(f"connect from D-Bus uid {pwd.getpwnam('games').pw_uid} (games)")
    assert "org.bmsd.maintain" in bmsctl(system, "games", "set-soc", "10")["message"]

    polkit.signal(signal.SIGSTOP)
    waiting = system.spawn([system.folder / "bmsctl", "clear"], cwd=system.folder, **as_user("games"))
    assert bmsctl(system, "root", "disconnect") == {"message": "disconnected"}
    assert waiting.running
    polkit.signal(signal.SIGCONT)
    assert waiting.process.wait(30) == 0
