"""The MQTT outlet against a real mosquitto: topics, recovery, logins and commands."""

import json
import signal
import socket

import jsonschema
import pytest

from can_bus import CanBus
from paths import ROOT
from rig import free_port, wait_for

SCHEMAS = ROOT / "docs/schemas"
RARELY = {"mqtt.state_interval": "3600 s", "mqtt.cells_interval": "3600 s"}
OFTEN = {"mqtt.state_interval": "100 ms", "mqtt.cells_interval": "100 ms"}


def validate(topic, message):
    schema = json.loads((SCHEMAS / f"{topic}.json").read_text())
    jsonschema.validate(message, schema, resolver=jsonschema.RefResolver(SCHEMAS.as_uri() + "/", schema))
    return schema


def is_online(status):
    return status == "online"


def is_overvoltage(event):
    return (event["kind"], event["code"]) == ("fault", "cell-overvoltage")


def raise_lesser_faults_and_a_runaway(rig):
    """For a rig with a short temperature-rise.delay."""
    rig.do("cell 2 voltage 2.4V")
    rig.wait("Faults", lambda faults: "cell-undervoltage" in faults)
    degrees = iter(range(26, 1000))

    def heat():
        rig.do(f"sensor 1 temperature {next(degrees)}C")
        return "temperature-rise" in rig.get("Faults")

    wait_for(heat)


def test_every_topic_meets_its_schema(rig):
    rig.configure(mqtt=True).broker.start()
    heard = rig.subscribe()
    rig.start(settings={"mqtt.commands": "yes"}, mqtt=True)
    rig.broker.publish("bmsd/demo/command", '{"command": "set-soc", "value": 50, "id": "a"}')
    heard.wait("reply")
    rig.do("cell 7 voltage 4.35V")
    heard.wait("state", lambda state: state["problems"])
    heard.wait("history", lambda history: history["events"])
    rig.simulator.kill()
    heard.wait("cells", lambda cells: cells["voltages_v"] == [None] * 14, after=len(heard.payloads("cells")))

    for path in SCHEMAS.iterdir():
        messages = heard.payloads("/" + path.stem)
        assert messages, path.stem
        for message in messages:
            assert set(message) == set(validate(path.stem, message)["properties"]), path.stem


def test_a_fault_goes_out_at_once_whatever_the_rate(rig):
    rig.start("ebike-13s", RARELY, mqtt=True).connect()
    heard = rig.subscribe()
    heard.wait("status", is_online)
    rig.do("cell 7 voltage 4.35V")

    state = heard.wait("state", lambda state: "cell-overvoltage" in state["faults"])
    assert state["charge_limit_a"] == 0
    assert heard.wait("event", is_overvoltage)["number"] == 7


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["exit", "crash"])
def test_status_turns_offline(rig, how):
    heard = rig.start("ebike-13s", mqtt=True).subscribe()
    heard.wait("status", is_online)
    rig.daemon.stop(how)
    heard.wait("status", lambda status: status == "offline")
    assert rig.subscribe().wait("status") == "offline"


def start_persistent_broker(rig):
    """With a subscription that is stored, so that nothing is missed while the test subscribes again."""
    rig.folder.chmod(0o777)
    rig.broker.settings += f"persistence true\npersistence_location {rig.folder}/\n"
    rig.broker.start()
    options = ("bmsd/+/event", "-c", "-i", "test", "-q", "1")
    rig.run("mosquitto_sub", *rig.broker.client_args(), "-E", "-t", *options, check=True)
    return lambda: rig.subscribe(*options)


def test_mqtt_comes_back_after_a_broker_restart_with_the_missed_events(rig):
    resume = start_persistent_broker(rig)
    rig.start("ebike-13s", {"mqtt.commands": "yes"}, mqtt=True)
    rig.daemon.wait_for_log("MQTT: joined")
    rig.broker.stop()
    rig.do("cell 7 voltage 4.35V")
    rig.daemon.wait_for_log("fault cell-overvoltage")
    rig.broker.start()

    events = resume()
    last = events.wait("event", is_overvoltage)["sequence"]
    assert {event["sequence"] for event in events.payloads()} >= set(range(1, last + 1))
    heard = rig.subscribe()
    heard.wait("state", lambda state: state["problem"])
    rig.broker.publish("bmsd/ebike/command", "disconnect")
    assert heard.wait("reply")["outcome"] == "done"


def test_events_beyond_the_backlog_are_counted(rig):
    resume = start_persistent_broker(rig)
    rig.broker.stop()
    rig.start("ebike-13s", {"mqtt.host": "127.0.0.1", "mqtt.port": rig.broker.port, "mqtt.event_backlog": 16})
    for _ in range(20):
        rig.call("Disconnect")
    rig.broker.start()

    events = resume()
    notice = events.wait("event", lambda event: event["code"] == "mqtt-events-dropped")
    assert int(notice["text"].split()[0]) == events.payloads()[0]["sequence"] - 1 > 0


def assert_the_rest_works(rig):
    bus = CanBus(rig)
    rig.connect()
    bus.wait("Limits", lambda signals: signals["DischargeCurrent"] > 0)


def test_a_slow_name_lookup_delays_nothing(rig):
    gate = rig.folder / "gate"
    rig.preload("slow-lookup.c", LOOKUP_GATE=str(gate))
    rig.start("house-16s", {"mqtt.host": "localhost"}, mqtt=True)
    rig.daemon.wait_for_log("looking up localhost")
    assert_the_rest_works(rig)
    assert rig.daemon.stop() == 0

    rig.daemon.start().wait_for_log("looking up localhost")
    gate.touch()
    rig.subscribe().wait("status", is_online)


@pytest.mark.parametrize("settings", [{}, {"mqtt.tls": "yes"}], ids=["plain", "tls"])
def test_a_broker_that_never_answers_delays_nothing(rig, settings):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        rig.start("house-16s", {"mqtt.host": "127.0.0.1", "mqtt.port": server.getsockname()[1], **settings})
        with server.accept()[0]:
            assert_the_rest_works(rig)
        server.accept()[0].close()


def test_a_broker_that_stops_reading_delays_nothing_and_is_replaced(rig):
    rig.start("house-16s", {**OFTEN, "mqtt.qos": 1, "mqtt.keepalive": "5 s"}, mqtt=True)
    rig.daemon.wait_for_log("MQTT: joined")
    rig.broker.signal(signal.SIGSTOP)
    assert_the_rest_works(rig)
    rig.daemon.wait_for_log("the broker does not answer")
    rig.broker.signal(signal.SIGCONT)
    rig.subscribe().wait("state", lambda state: state["connect_requested"])


def test_prefix_qos_and_the_older_protocol(rig):
    rig.start("ebike-13s", {"mqtt.prefix": "home/shed", "mqtt.qos": 2, "mqtt.version": "3.1.1"}, mqtt=True)
    heard = rig.subscribe("home/shed/ebike/state", "-q", "2")
    heard.wait("state")
    assert heard.objects()[0]["qos"] == 2


@pytest.mark.parametrize("source", ["file", "credential"])
def test_a_password_is_read_again_until_it_is_right(rig, source):
    rig.folder.chmod(0o755)
    users, password = rig.folder / "users", rig.folder / "mqtt-password"
    rig.run("mosquitto_passwd", "-b", "-c", users, "pack", "sé cret", check=True)
    users.chmod(0o644)
    rig.broker.settings = f"password_file {users}\n"
    password.write_text("# the broker\nsé cret\n", encoding="utf-8")
    settings = {"mqtt.username": "pack"}
    if source == "file":
        settings["mqtt.password_file"] = password
    else:
        rig.env["CREDENTIALS_DIRECTORY"] = str(rig.folder)

    rig.start("ebike-13s", settings, mqtt=True)
    rig.daemon.wait_for_log("must hold the password alone")
    password.write_text("wrong\n")
    rig.daemon.wait_for_log("the broker refuses: Not authorized")
    password.write_text("\ufeffsé cret\r\n", encoding="utf-8")
    rig.subscribe(None, "-u", "pack", "-P", "sé cret").wait("status", is_online)


def test_a_forbidden_topic_is_logged_and_holds_no_other_up(rig):
    rig.folder.chmod(0o755)
    acl = rig.folder / "acl"
    acl.write_text("topic bmsd/+/status\ntopic bmsd/+/state\n")
    rig.broker.settings += f"acl_file {acl}\n"
    rig.start("ebike-13s", {**OFTEN, "mqtt.qos": 2}, mqtt=True)
    rig.daemon.wait_for_log("does not take a message: Not authorized")
    rig.subscribe().wait("state", after=20)


def make_certificate(rig, name, alias, issuer=None):
    pem, key = rig.folder / f"{name}.pem", rig.folder / f"{name}.key"
    signing = ["-CA", issuer[0], "-CAkey", issuer[1], "-addext", f"subjectAltName={alias}"] if issuer else []
    rig.run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
            "-subj", f"/CN={name}", "-out", pem, "-keyout", key, *signing, check=True)
    key.chmod(0o644)
    return pem, key


@pytest.mark.parametrize("flaw, complaint", [
    (None, "MQTT: joined"),
    ("name", "host name verification failed"),
    ("authority", "certificate verify failed"),
    ("system", "certificate verify failed"),
    ("client", "MQTT: cannot join"),
])
def test_tls_verifies_both_sides(rig, flaw, complaint):
    rig.folder.chmod(0o755)
    authority, stranger = make_certificate(rig, "authority", ""), make_certificate(rig, "stranger", "")
    server = make_certificate(rig, "server", "IP:127.0.0.2" if flaw == "name" else "IP:127.0.0.1", authority)
    client = make_certificate(rig, "client", "DNS:client", stranger if flaw == "client" else authority)
    port = free_port()
    rig.broker.settings += (f"listener {port} 127.0.0.1\nrequire_certificate true\ncafile {authority[0]}\n"
                            f"certfile {server[0]}\nkeyfile {server[1]}\n")
    settings = {"mqtt.port": port, "mqtt.certificate_file": client[0], "mqtt.key_file": client[1]}
    if flaw != "system":
        settings["mqtt.ca_file"] = (stranger if flaw == "authority" else authority)[0]

    rig.start("ebike-13s", settings, mqtt=True).daemon.wait_for_log(complaint)
    if flaw:
        assert "MQTT: joined" not in rig.daemon.log()
    else:
        rig.subscribe().wait("state")


def test_commands_are_off_by_default(rig):
    heard = rig.start("ebike-13s", OFTEN, mqtt=True).subscribe()
    heard.wait("status", is_online)
    rig.broker.publish("bmsd/ebike/command", "connect")
    assert heard.wait("state", after=len(heard.payloads("state")) + 5)["connect_requested"] is False
    assert heard.payloads("reply") == []


def test_commands_get_replies_and_a_retained_one_is_never_executed(rig):
    topic = "bmsd/ebike/command"
    rig.configure("ebike-13s").broker.start().publish(topic, "connect", "-r")
    heard = rig.subscribe()
    rig.start("ebike-13s", {"mqtt.commands": "yes"}, mqtt=True)
    assert "retained" in heard.wait("reply")["text"]

    def send(payload, *options):
        count = len(heard.payloads("/reply"))
        rig.broker.publish(topic, payload, *options)
        return heard.wait("/reply", after=count)

    assert "retained" in send("connect", "-r")["text"]
    assert "longer than 256 bytes" in send("connect" + " " * 100_000)["text"]
    assert send("open sesame")["outcome"] == "invalid"
    assert rig.get("ConnectRequested") is False

    reply = send('{"command": "connect", "id": "<1>"}')
    assert (reply["id"], reply["command"], reply["outcome"]) == ("<1>", "connect", "done")
    rig.wait("State", "connected")


def test_a_flood_of_commands_is_refused(rig):
    heard = rig.start("ebike-13s", {"mqtt.commands": "yes"}, mqtt=True).subscribe()
    heard.wait("status", is_online)
    rig.broker.publish("bmsd/ebike/command", "disconnect", "--repeat", "500")
    heard.wait("reply", lambda reply: "too many" in reply["text"])
    heard.wait("reply", lambda reply: reply["outcome"] == "done")
    wait_for(lambda: rig.call("Connect"), "the bus to be served")


def test_other_commands_cannot_crowd_out_a_disconnect(rig):
    rig.start("ebike-13s", {"mqtt.commands": "yes"}, mqtt=True).connect()
    heard = rig.subscribe()
    heard.wait("status", is_online)
    rig.broker.publish("bmsd/ebike/command", "clear", "--repeat", "10")
    rig.broker.publish("bmsd/ebike/command", "disconnect")
    heard.wait("reply", lambda reply: reply["command"] == "clear" and reply["outcome"] == "busy")
    assert heard.wait("reply", lambda reply: reply["command"] == "disconnect")["outcome"] == "done"
