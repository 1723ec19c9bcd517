"""The dashboard's relay gives its viewers the packs' topics to read, and nobody anything else."""

import queue

import pytest
from paho.mqtt import client as paho

from dashboard_site import RELAY_LOGIN, Site, protect_broker
from rig import TIMEOUT_S


class Viewer:
    def __init__(self, site, login=None, client_id="viewer-test"):
        self.answers, self.topics = queue.Queue(), queue.Queue()
        api = [paho.CallbackAPIVersion.VERSION1] if hasattr(paho, "CallbackAPIVersion") else []
        self.client = paho.Client(*api, client_id, transport="websockets")
        self.client.on_connect = lambda client, data, flags, code: self.answers.put(code)
        self.client.on_message = lambda client, data, message: self.topics.put(message.topic)
        if login:
            self.client.username_pw_set(*login)
        self.client.connect("127.0.0.1", site.relay_port)

    def __enter__(self):
        self.client.loop_start()
        self.admitted = self.answers.get(timeout=TIMEOUT_S) == 0
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()


def start(rig, **options):
    login = protect_broker(rig)
    rig.broker.start().publish("bmsd/house/info", "{}", "-r", *login)
    rig.broker.publish("doors/front", "open", "-r", *login)
    return Site(rig, settings=RELAY_LOGIN, **options), login


@pytest.mark.parametrize("login", [None, ("owner", "secret")], ids=["anonymous", "signed in"])
def test_a_viewer_reads_the_packs_alone_and_publishes_nothing(rig, login):
    site, house = start(rig, anonymous=not login)
    upstream = rig.subscribe("#", *house)
    with Viewer(site, login) as viewer:
        viewer.client.subscribe("#")
        assert viewer.topics.get(timeout=TIMEOUT_S) == "bmsd/house/info"
        viewer.client.publish("bmsd/house/command", "disconnect", qos=1).wait_for_publish(TIMEOUT_S)
        rig.broker.publish("bmsd/house/state", "{}", *house)
        assert viewer.topics.get(timeout=TIMEOUT_S) == "bmsd/house/state"
    upstream.wait("state")
    assert upstream.payloads("command") == []


def test_as_shipped_only_its_own_viewers_get_in(rig):
    site, _ = start(rig, anonymous=False)
    for login, client_id in [(None, "viewer-1"), (("owner", "wrong"), "viewer-2"),
                             (("house", "secret"), "viewer-3"), (("owner", "secret"), "local.relay")]:
        with Viewer(site, login, client_id) as viewer:
            assert not viewer.admitted
    assert rig.run("mosquitto_pub", *rig.broker.client_args(), "-t", "x", "-n").returncode != 0
