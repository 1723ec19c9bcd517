"""bmsd among what is there: brokers that take less, hosts that drop packets, and others of its name."""

import json
import re
import signal
import socket

import pytest

from rig import wait_for
from test_mqtt import OFTEN, assert_the_rest_works, is_online, is_overvoltage

VERSIONS = pytest.mark.parametrize("version", ["5", "3.1.1"])


def start(rig, limits, example="ebike-13s", **settings):
    rig.broker.settings += limits
    rig.configure(example).broker.start()
    heard = rig.subscribe(None, "-t", "homeassistant/#")
    rig.start(example, {f"mqtt.{key}": value for key, value in settings.items()}, mqtt=True)
    return heard


def count_joins(rig):
    return len(re.findall(r"New client connected .* as bmsd-", rig.broker.log()))


@VERSIONS
@pytest.mark.parametrize("limits, qos, told", [
    ("retain_available false\n", 0, "no retained messages"),
    ("max_qos 0\n", 0, "no QoS above 0"),
    ("max_qos 1\n", 2, "no QoS above 1"),
    ("retain_available false\nmax_qos 0\n", 1, "no retained messages; no QoS above 0"),
], ids=["no retain", "qos 0", "qos 1", "neither"])
def test_a_broker_that_takes_less_is_joined(rig, version, limits, qos, told):
    heard = start(rig, limits, version=version, qos=qos, event_backlog=16)
    doubt = "" if version == "5" else " (guessed from its refusals)"
    rig.daemon.wait_for_log(f"port {rig.broker.port}; {told}{doubt}\n")
    heard.wait("state")
    for _ in range(20):
        rig.call("Disconnect")
    rig.do("cell 7 voltage 4.35V")
    heard.wait("event", is_overvoltage)
    assert "mqtt-events-dropped" not in rig.daemon.log()

    count = len(heard.payloads("status"))
    rig.daemon.kill()
    heard.wait("status", lambda status: status == "offline", after=count)


def test_a_late_viewer_finds_the_pack_without_retained_messages(rig):
    start(rig, "retain_available false\n").wait("history")
    late = rig.subscribe()
    assert late.wait("info")["name"] == "ebike" and late.wait("status") == "online"
    assert late.wait("history")["events"]


def test_a_broker_that_hangs_up_while_it_starts_gets_a_retained_will(rig):
    with socket.create_server(("127.0.0.1", rig.broker.port)) as server:
        server.settimeout(30)
        rig.start("ebike-13s", {"mqtt.host": "127.0.0.1", "mqtt.port": rig.broker.port,
                                "mqtt.version": "3.1.1"})
        with server.accept()[0]:
            rig.daemon.signal(signal.SIGSTOP)
    rig.broker.start()
    rig.daemon.signal(signal.SIGCONT)
    rig.subscribe().wait("state")
    rig.daemon.kill()
    wait_for(lambda: rig.subscribe().wait("status") == "offline", "the will to be stored")


@pytest.mark.parametrize("version, limit", [
    ("5", "max_packet_size"), ("3.1.1", "max_packet_size"), ("5", "message_size_limit")])
def test_a_large_pack_is_announced_without_its_cells_if_they_do_not_fit(rig, version, limit):
    heard = start(rig, f"{limit} 65536\n", "storage-416s", version=version, home_assistant="yes")
    entities = heard.wait("/config")["components"]
    assert "cell_min_number" in entities and "voltages_v_1" not in entities
    assert "gets no entity for each cell" in rig.daemon.log()
    joins = count_joins(rig)
    heard.wait("/cells", after=len(heard.payloads("/cells")) + 1)
    assert count_joins(rig) == joins


@VERSIONS
def test_what_is_too_large_is_named_and_holds_nothing_up(rig, version):
    usual_bytes = len(json.dumps(start(rig, "", "storage-416s", version=version).wait("/state")))
    rig.broker.stop()
    rig.broker.settings += f"max_packet_size {usual_bytes + 1000}\n"
    rig.broker.start()
    heard = rig.subscribe()
    state = heard.wait("/state", lambda state: "mqtt-too-large" in state["warnings"])
    assert any("bmsd/storage/cells" in problem["detail"] for problem in state["problems"])

    for action in "cell 7 voltage 3.9V", "cell 9 voltage 2V":
        rig.do(action)
    state = heard.wait("/state", lambda sent: len(sent["problems"]) < len(sent["faults"] + sent["warnings"]))
    # A busy machine may add a warning of its own.
    kept = [problem["code"] for problem in state["problems"] if problem["code"] != "cycle-overrun"]
    assert kept[0] == state["faults"][0]
    heard.wait("history", lambda history: any(map(is_overvoltage, history["events"])))


def test_a_host_that_drops_packets_is_given_up_on_in_seconds(rig):
    # The kernel drops the SYNs for a listener whose queue is full.
    address = ("127.0.0.1", rig.broker.port)
    with socket.create_server(address, backlog=0), socket.create_connection(address):
        rig.start("house-16s", {"mqtt.host": address[0], "mqtt.port": address[1]})
        assert_the_rest_works(rig)
        rig.daemon.wait_for_log("the host does not answer")
    rig.broker.start()
    rig.subscribe().wait("status", is_online)


def start_namesakes(rig, other, **settings):
    heard = start(rig, "", commands="yes", **settings)
    heard.wait("status", is_online)
    other.start("ebike-13s", {"mqtt.host": "127.0.0.1", "mqtt.port": rig.broker.port,
                              **{f"mqtt.{key}": value for key, value in settings.items()}})
    for each in rig, other:
        each.daemon.wait_for_log(f"a daemon on {socket.gethostname()} also publishes bmsd/ebike/state")
        assert "mqtt-name-taken" in each.ctl("faults", status=None).stdout
    return heard


def test_two_packs_of_one_name_are_named_and_take_no_command_but_disconnect(rig, make_rig):
    other = make_rig()
    heard = start_namesakes(rig, other)
    assert count_joins(rig) == 2
    for count, (command, outcome) in enumerate([("connect", "blocked"), ("disconnect", "done")]):
        rig.broker.publish("bmsd/ebike/command", command)
        assert heard.wait("reply", after=count)["outcome"] == outcome

    count = len(heard.payloads("status"))
    other.daemon.stop()
    wait_for(lambda: heard.payloads("status")[count:][-2:] == ["offline", "online"], "the first to speak up")


def test_two_packs_of_one_name_and_client_id_are_named(rig, make_rig):
    start_namesakes(rig, make_rig(), client_id="bmsd-ebike")
    rig.daemon.wait_for_log("another client may use the same mqtt.client_id")


def test_a_restart_is_not_taken_for_a_namesake_and_changes_the_client_id(rig):
    heard = start(rig, "")
    first = heard.wait("info")
    rig.daemon.restart()
    assert heard.wait("info", after=1)["instance"] != first["instance"]
    heard.wait("state", after=len(heard.payloads("state")))
    assert "mqtt-name-taken" not in rig.daemon.log()
    ids = set(re.findall(r" as (bmsd-ebike-\w+)", rig.broker.log()))
    assert len(ids) == 2 and not any(name[-8:] in json.dumps(heard.payloads()) for name in ids)


def test_a_viewer_named_like_the_pack_does_not_evict_it(rig):
    rig.start("ebike-13s", OFTEN, mqtt=True).daemon.wait_for_log("MQTT: joined")
    rig.subscribe(None, "-i", "bmsd-ebike").wait("state", after=10)
    assert "MQTT: lost" not in rig.daemon.log()
