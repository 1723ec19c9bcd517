"""The discovery payload against Home Assistant's rules, with its templates rendered on live messages."""

import json
import re

import jinja2
import pytest

from test_mqtt import raise_lesser_faults_and_a_runaway

TOPIC = "homeassistant/device/+/config"
ROOT_KEYS = {"device", "origin", "components", "availability_topic", "state_topic", "command_topic", "qos"}
DEVICE_KEYS = {"identifiers", "name", "manufacturer", "model", "serial_number", "hw_version", "sw_version"}
ENTITY_KEYS = {"platform", "unique_id", "name", "icon", "entity_category", "enabled_by_default"}
READING_KEYS = {"state_topic", "value_template", "device_class"}
PLATFORM_KEYS = {
    "sensor": READING_KEYS | {"state_class", "unit_of_measurement", "suggested_display_precision", "options",
                              "last_reset_value_template", "json_attributes_topic",
                              "json_attributes_template"},
    "binary_sensor": READING_KEYS,
    "button": {"command_topic", "payload_press"},
}
MEASUREMENT, TOTALS = {"measurement"}, {"total", "total_increasing"}
# The units and state classes that each device class allows.
SENSOR_CLASSES = {
    "battery": ({"%"}, MEASUREMENT),
    "voltage": ({"V", "mV"}, MEASUREMENT),
    "current": ({"A", "mA"}, MEASUREMENT),
    "power": ({"W", "kW"}, MEASUREMENT),
    "temperature": ({"°C", "K"}, MEASUREMENT),
    "energy_storage": ({"Wh", "kWh"}, MEASUREMENT),
    "energy": ({"Wh", "kWh"}, TOTALS),
    "duration": ({"s", "min", "h"}, MEASUREMENT | TOTALS | {None}),
    "enum": ({None}, {None}),
}
BINARY_CLASSES = {None, "problem", "battery_charging", "connectivity", "running", "power"}
JINJA = jinja2.Environment(undefined=jinja2.StrictUndefined)


def start(rig, example, **settings):
    if not rig.broker.running:
        rig.broker.start()
    heard = rig.subscribe(TOPIC, "-t", "bmsd/#")
    settings = {f"mqtt.{key}": value for key, value in {"home_assistant": "yes", **settings}.items()}
    rig.start(example, settings, mqtt=True)
    return heard


def check_entity(entity):
    assert set(entity) <= ENTITY_KEYS | PLATFORM_KEYS[entity["platform"]]
    assert entity.get("entity_category") in (None, "diagnostic")
    kind = entity.get("device_class")
    if entity["platform"] == "binary_sensor":
        assert kind in BINARY_CLASSES
    elif kind:
        units, state_classes = SENSOR_CLASSES[kind]
        assert entity.get("unit_of_measurement") in units and entity.get("state_class") in state_classes
    assert bool(entity.get("options")) == (kind == "enum")
    assert ("last_reset_value_template" in entity) == (entity.get("state_class") == "total")


def render_all(config, messages):
    """Each entity's state, which must be one that Home Assistant takes."""
    states = {}
    for key, entity in config["components"].items():
        if entity["platform"] == "button":
            continue
        message = messages[entity.get("state_topic", config["state_topic"])]
        text = states[key] = JINJA.from_string(entity["value_template"]).render(value_json=message)
        assert 0 < len(text) <= 255, key
        if entity["platform"] == "binary_sensor":
            assert text in ("ON", "OFF"), key
        elif "options" in entity:
            assert text in entity["options"], key
        elif text != "None" and entity.keys() & {"state_class", "unit_of_measurement"}:
            assert re.fullmatch(r"-?[\d.]+(e-\d+)?", text), key
    return states


def wait_for_messages(rig, heard, known):
    def fits(value):
        return (value is not None) == known

    after = len(heard.payloads("/state")), len(heard.payloads("/cells"))
    state = heard.wait("/state", lambda message: fits(message["voltage_v"]), after[0])
    cells = heard.wait("/cells", lambda message: all(map(fits, message["voltages_v"])), after[1])
    return {f"bmsd/{rig.name}/state": state, f"bmsd/{rig.name}/cells": cells}


@pytest.mark.parametrize("example, cells, enabled", [("demo-14s", 14, True), ("storage-416s", 416, False)])
def test_discovery_keeps_the_rules(rig, example, cells, enabled):
    heard = start(rig, example, commands="yes")
    config = heard.wait("/config")
    entities = config["components"]

    assert set(config) <= ROOT_KEYS and set(config["device"]) <= DEVICE_KEYS
    assert config["device"]["identifiers"]
    assert set(config["origin"]) == {"name", "sw_version"}
    assert heard.wait(config["availability_topic"]) == "online"
    for key in "unique_id", "name":
        assert len({entity[key] for entity in entities.values()}) == len(entities)
    for entity in entities.values():
        check_entity(entity)
    for key in "energy_in_wh", "energy_out_wh":
        assert entities[key]["device_class"] == "energy" and entities[key].get("enabled_by_default", True)
    assert [entity.get("enabled_by_default", True) for key, entity in entities.items()
            if key.startswith("voltages_v_")] == [enabled] * cells

    messages = wait_for_messages(rig, heard, known=True)
    states = render_all(config, messages)
    assert float(states[f"voltages_v_{cells}"]) == messages[f"bmsd/{rig.name}/cells"]["voltages_v"][-1]
    last_reset = JINJA.from_string(entities["energy_out_wh"]["last_reset_value_template"])
    assert last_reset.render(value_json=messages[config["state_topic"]]) == rig.get("TotalsSince") != ""
    assert last_reset.render(value_json={"totals_since": None}) == ""
    assert states["faults"] == (", ".join(messages[config["state_topic"]]["faults"]) or "OK")

    button = entities["command_disconnect"]
    rig.broker.publish(button["command_topic"], button["payload_press"])
    assert heard.wait("/reply")["outcome"] == "done"

    rig.simulator.kill()
    assert render_all(config, wait_for_messages(rig, heard, known=False))["voltage_v"] == "None"


def test_the_gravest_problem_comes_first_and_an_open_pack_says_why(rig):
    rig.broker.start()
    heard = rig.subscribe(TOPIC, "-t", "bmsd/#")
    rig.start("house-16s", {"mqtt.home_assistant": "yes", "temperature-rise.delay": "1 s"}, mqtt=True)
    config = heard.wait("/config")
    attributes = JINJA.from_string(config["components"]["problem_summary"]["json_attributes_template"])

    def render(state):
        cells = heard.wait("/cells")
        return render_all(config, {config["state_topic"]: state, f"bmsd/{rig.name}/cells": cells})

    rig.ctl("disconnect")
    state = heard.wait("/state", lambda state: state["held_open"])
    assert render(state)["held_open"] == "ON" and render(state)["waiting_to_close"] == "OFF"
    assert render({**state, "warnings": ["waiting-to-close"]})["waiting_to_close"] == "ON"
    calm = {**state, "faults": [], "warnings": [], "problems": []}
    assert render(calm)["problem_summary"] == "OK"
    assert set(json.loads(attributes.render(value_json=calm)).values()) == {None}

    raise_lesser_faults_and_a_runaway(rig)
    state = heard.wait("/state", lambda state: "temperature-rise" in state["faults"])
    states = render(state)
    assert states["faults"].startswith("temperature-rise, ") and states["gravity"] == "emergency"
    assert states["problem_summary"] == state["problems"][0]["summary"]
    assert json.loads(attributes.render(value_json=state))["code"] == "temperature-rise"


def test_discovery_and_states_are_sent_again_when_home_assistant_restarts(rig):
    heard = start(rig, "ebike-13s", state_interval="3600 s", prefix="my home/shed")
    states = rig.subscribe("my home/#")
    heard.wait("homeassistant/device/my-home-shed_ebike/config")
    count = len(states.payloads("/state"))
    rig.broker.publish("homeassistant/status", "online")
    heard.wait("/config", after=1)
    states.wait("/state", after=count)


def test_entities_that_no_longer_exist_are_removed(rig):
    before = start(rig, "ebike-13s", commands="yes").wait("/config")
    rig.daemon.stop()
    before["components"]["voltages_v_14"] = {**before["components"]["voltages_v_13"], "unique_id": "14"}
    rig.broker.publish("homeassistant/device/bmsd_ebike/config", json.dumps(before), "-r")

    heard = start(rig, "ebike-13s")
    removal, final = (heard.wait("/config", after=count)["components"] for count in (1, 2))
    assert removal["voltages_v_14"] == {"platform": "sensor"}
    assert removal["command_connect"] == {"platform": "button"}
    assert final == {key: entity for key, entity in removal.items() if len(entity) > 1}

    rig.daemon.stop()
    start(rig, "ebike-13s", home_assistant="no").wait("/config", lambda payload: payload == "")
