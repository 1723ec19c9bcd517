"""The dashboard in headless Chromium, served by mosquitto with the shipped access rules."""

import json
import os
import shutil
import signal

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from can_bus import CanBus
from paths import BUILD, ROOT
from rig import free_port, wait_for

PAGE = BUILD / "dashboard/index.html"
SOURCE = ROOT / "src/dashboard"
CHROMIUM_FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
                  "--disable-background-networking", "--disable-component-update", "--hide-scrollbars",
                  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]

pytestmark = pytest.mark.skipif(not PAGE.exists(), reason="run src/dashboard/build.sh build/dashboard first")


class Page:
    def __init__(self, driver):
        self.driver = driver

    def serve(self, rig, users=None):
        """Starts the rig's broker with the shipped snippet's listener, on loopback, and opens the page."""
        port, data = free_port(), rig.folder / "share"
        rig.folder.chmod(0o755)
        shutil.copytree(PAGE.parent, data / "dashboard")
        (data / "mosquitto").mkdir()
        acl = data / "mosquitto/bmsd-dashboard.acl"
        acl.write_text(("user owner\n" if users else "") + (SOURCE / acl.name).read_text())
        listener = (SOURCE / "mosquitto.conf.in").read_text().split("listener 8080\n")[1]
        if users:
            listener = listener.replace("allow_anonymous true", f"password_file {users}")
        rig.broker.settings = (f"per_listener_settings true\nallow_anonymous true\n"
                               f"listener {port} 127.0.0.1\nsocket_domain ipv4\n"
                               + listener.replace("@pkgdatadir@", str(data)))
        rig.broker.start()
        self.resize(1280)
        self.driver.get(f"http://127.0.0.1:{port}/")

    def resize(self, width, height=900):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def evaluate(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        found = self.evaluate(f"[...document.querySelectorAll({selector!r})].map((item) => item.innerText)")
        return [text.replace("\u00a0", " ") for text in found]

    def wait(self, selector, text):
        wait_for(lambda: any(text in found for found in self.texts(selector)), f"{text!r} in {selector}")

    def looks_stale(self):
        return self.evaluate("getComputedStyle(document.getElementById('data')).filter") != "none"


def start_chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in CHROMIUM_FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(flag)
    return webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)


@pytest.fixture(scope="module")
def chromium():
    with start_chromium() as driver:
        yield driver


@pytest.fixture
def page(chromium, rig):
    yield Page(chromium)
    chromium.get("about:blank")
    messages = [entry["message"] for entry in chromium.get_log("browser")]
    assert [message for message in messages if "WebSocket connection" not in message] == []


def test_a_fault_shows_everywhere_and_is_cleared(rig, page):
    # With every rate at its slowest, only the path for urgent news can carry the fault.
    page.serve(rig)
    rig.start("house-16s", {"cell-overvoltage.latch": "yes", "mqtt.state_interval": "3600 s"}, mqtt=True)
    heard, bus = rig.subscribe(), CanBus(rig)
    page.wait("#name", "house")
    rig.connect()
    page.wait("#state", "Connected")
    assert page.find("#simulated").is_displayed()

    rig.do("cell 7 voltage 3.8V")
    problem = heard.wait("state", lambda state: "cell-overvoltage" in state["faults"])["problems"][0]
    assert "cell-overvoltage" in rig.ctl("status", status=None).stdout
    page.wait(".problem.bad", problem["advice"])
    page.wait("#cell-7", "✕")
    page.wait("#limits", "Stop")
    page.wait("#events", "cell 7")
    bus.wait("Protections", lambda signals: signals["TripHighVoltage"])
    assert bus.latest["Limits"]["ChargeCurrent"] == 0

    rig.do("cell 7 restore")
    count = len(heard.payloads("state"))
    wait_for(lambda: rig.ctl("clear", status=None).returncode == 0, "the fault to be cleared")
    heard.wait("state", lambda state: not state["faults"], after=count)
    assert "cell-overvoltage" not in rig.ctl("faults", status=None).stdout
    wait_for(lambda: not page.texts(".problem.bad"), "the page to clear")
    bus.wait("Protections", lambda signals: not signals["TripHighVoltage"])


def test_finds_every_pack_and_shows_each_cell_in_its_place(rig, make_rig, page):
    page.serve(rig)
    page.wait("#notice", "No pack")
    rig.start(mqtt=True).do("cells ramp 3.6V 10mV")
    large = make_rig().start("storage-416s", {"mqtt.host": "127.0.0.1", "mqtt.port": rig.broker.port,
                                              "mqtt.prefix": "bmsd/hall/2"})
    ramp = pytest.approx([3.6 + 0.01 * cell for cell in range(14)], abs=0.004)
    wait_for(lambda: [float(text) for text in page.texts(".bars .value") if text != "–"] == ramp, "the bars")

    page.wait("#packs", "storage")
    page.evaluate("document.querySelector('#packs a:not([aria-current])').click()")
    large.do("cell 207 voltage 3.45V")
    page.wait("#cell-207", "▲")
    assert len(page.texts(".module")) == 35 and len(page.texts(".cell")) == 416

    page.find("#cells").send_keys(Keys.HOME, Keys.ARROW_RIGHT, Keys.ARROW_DOWN)
    page.wait("#cell-readout", "Cell 14 · module 2")
    page.resize(360)
    wait_for(lambda: page.evaluate("document.documentElement.scrollWidth") == 360, "the page to fit a phone")
    assert page.evaluate("performance.getEntriesByType('resource').length") == 0


def test_old_data_looks_old(rig, page):
    page.serve(rig)
    rig.start("ebike-13s", {"mqtt.state_interval": "100 ms"}, mqtt=True)
    for interrupt, label, resume in [
        (lambda: rig.daemon.signal(signal.SIGSTOP), "Stale", lambda: rig.daemon.signal(signal.SIGCONT)),
        (rig.broker.stop, "No broker", rig.broker.start),
        (rig.daemon.kill, "Offline", rig.daemon.start),
    ]:
        page.wait("#freshness", "Live")
        assert not page.looks_stale()
        interrupt()
        page.wait("#freshness", label)
        assert page.looks_stale()
        resume()
    page.wait("#freshness", "Live")


def test_text_from_the_broker_stays_text(rig, page):
    markup = "<img src=x><b>bold</b>"
    page.serve(rig)
    for topic, message in [
        ("info", {"software": "bmsd", "name": markup, "cells": markup}),
        ("state", {"soc_percent": markup, "problems": [{"summary": markup, "advice": markup}, None, 7]}),
        ("cells", {"voltages_v": [3.3, markup, None], "node_cells": [1e9], "balancing": markup}),
        ("history", {"events": [{"text": markup, "kind": markup, "time": markup}]}),
    ]:
        rig.broker.publish(f"bmsd/odd/{topic}", json.dumps(message), "-r")

    for selector in "#name", "#packs", "#problems", "#events":
        page.wait(selector, markup)
    page.wait("#cell-1", "3.300")
    assert page.texts("img") == [] and page.texts("#soc")[0].strip() == "–"


def test_the_newest_event_is_on_top_whatever_the_gateways_clock_says(rig, page):
    page.serve(rig)
    events = [{"sequence": 1, "time": "2026-01-31T12:00:00.000Z", "text": "stopped"},
              {"sequence": 2, "time": "1970-01-01T00:00:20.000Z", "text": "started"}]
    rig.broker.publish("bmsd/odd/history", json.dumps({"events": events}), "-r")
    rig.broker.publish("bmsd/odd/info", '{"software": "bmsd", "name": "odd"}', "-r")
    page.wait("#events", "started")
    assert page.texts("#events .text") == ["started", "stopped"]


def test_asks_for_a_password_when_the_broker_does(rig, page):
    users = rig.folder / "users"
    rig.run("mosquitto_passwd", "-b", "-c", users, "owner", "secret", check=True)
    users.chmod(0o644)
    page.serve(rig, users)
    rig.broker.publish("bmsd/odd/info", '{"software": "bmsd", "name": "odd"}', "-r")
    page.wait("#notice", "password")
    page.find("#username").send_keys("owner", Keys.TAB, "secret", Keys.ENTER)
    page.wait("#name", "odd")
