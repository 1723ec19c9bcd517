"""The dashboard's two units, run by hand on loopback beside a rig's broker. tests/vm uses systemd."""

import re
import shlex
import shutil
import socket

from paths import ROOT
from rig import Process, accepts, free_port, wait_for

SERVING = ROOT / "src/dashboard/serving"
USUAL_PORT = int(re.search(r"^listener (\d+)", (SERVING / "relay.conf.in").read_text(), re.MULTILINE)[1])
RELAY_LOGIN = "remote_username relay\nremote_password secret\n"


def write_passwords(rig, path, *users):
    rig.folder.chmod(0o755)
    path.touch()
    for user in users:
        rig.run("mosquitto_passwd", "-b", path, user, "secret", check=True)
    path.chmod(0o644)


def protect_broker(rig):
    """As most guides to mosquitto do. Returns a client's options."""
    write_passwords(rig, rig.folder / "users", "house", "relay")
    rig.broker.settings = f"allow_anonymous false\npassword_file {rig.folder / 'users'}\n"
    return "-u", "house", "-P", "secret"


class Relay(Process):
    def is_ready(self):
        return " running" in self.log()


class Site:
    """`settings` are added to the relay's file. The viewer `owner` has the password `secret`."""

    def __init__(self, rig, page_dir=None, anonymous=True, settings="", relay_port=None):
        self.relay_port = relay_port or free_port()
        self.folder = rig.folder / "site"
        (self.folder / "mosquitto").mkdir(parents=True)
        self.folder.chmod(0o777)  # started by root, mosquitto becomes its own user
        shutil.copy(SERVING / "read-only.acl", self.folder / "mosquitto")
        write_passwords(rig, self.folder / "passwords", "owner")
        (self.folder / "relay.conf").write_text(self.read("relay.conf.in", {
            f"listener {USUAL_PORT}": f"listener {self.relay_port} 127.0.0.1\nsocket_domain ipv4",
            "/tmp/relay.socket": "relay.socket",
            "localhost:1883": f"127.0.0.1:{rig.broker.port}",
            "allow_anonymous false": f"allow_anonymous {str(anonymous).lower()}",
        }) + settings)
        arguments = self.command("bmsd-dashboard-relay.service.in", {})[1:]
        self.relay = rig.spawn([rig.broker.args[0], *arguments], Relay, cwd=self.folder)
        assert self.relay.running, self.relay.log()

        if page_dir:
            port = free_port()
            shutil.copytree(page_dir, self.folder / "dashboard")
            rig.spawn(self.command("bmsd-dashboard.service.in", {"${PORT}": f"127.0.0.1:{port}"}))
            wait_for(lambda: accepts(socket.AF_INET, ("127.0.0.1", port)), "the web server")
            self.url = f"http://127.0.0.1:{port}/?broker=:{self.relay_port}"

    def read(self, name, changes):
        text = (SERVING / name).read_text().replace("@pkgdatadir@", str(self.folder))
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        return text

    def command(self, unit, changes):
        return shlex.split(re.search(r"^ExecStart=(.*)", self.read(unit, changes), re.MULTILINE)[1])
