"""The dashboard in headless Chromium, served by the shipped set-up."""

import json
import os
import shutil
import signal
import socket

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from can_bus import CanBus
from dashboard_site import RELAY_LOGIN, USUAL_PORT, Site, protect_broker
from paths import BUILD
from rig import free_port, wait_for
from test_mqtt import raise_lesser_faults_and_a_runaway

PAGE = BUILD / "dashboard/index.html"
ODD = '{"software": "bmsd", "name": "odd"}'
CHROMIUM_FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
                  "--disable-background-networking", "--disable-component-update", "--hide-scrollbars",
                  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]

pytestmark = pytest.mark.skipif(not PAGE.exists(), reason="run src/dashboard/build.sh build/dashboard first")


class Page:
    def __init__(self, driver):
        self.driver = driver

    def serve(self, rig, **options):
        """Starts the rig's broker and the shipped set-up beside it, and opens the page."""
        rig.broker.start()
        site = Site(rig, PAGE.parent, **options)
        self.open(site.url)
        return site

    def open(self, url):
        self.resize(1280)
        self.driver.get(url)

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
    site = page.serve(rig)
    rig.start("ebike-13s", {"mqtt.state_interval": "100 ms"}, mqtt=True)
    for interrupt, label, resume in [
        (lambda: rig.daemon.signal(signal.SIGSTOP), "Stale", lambda: rig.daemon.signal(signal.SIGCONT)),
        (site.relay.stop, "No broker", site.relay.start),
        (rig.broker.kill, "Stale", rig.broker.start),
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
    rig.broker.publish("bmsd/odd/info", ODD, "-r")
    page.wait("#events", "started")
    assert page.texts("#events .text") == ["started", "stopped"]


def test_asks_for_a_password_beside_a_broker_that_has_its_own(rig, page):
    login = protect_broker(rig)
    page.serve(rig, anonymous=False, settings=RELAY_LOGIN)
    rig.broker.publish("bmsd/odd/info", ODD, "-r", *login)
    page.wait("#notice", "password")
    page.find("#username").send_keys("owner", Keys.TAB, "secret", Keys.ENTER)
    page.wait("#name", "odd")


def test_the_page_finds_the_relay_on_its_usual_port(rig, page):
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", USUAL_PORT))
        except OSError:
            pytest.skip(f"port {USUAL_PORT} is in use")
    rig.broker.start().publish("bmsd/odd/info", ODD, "-r")
    page.open(Site(rig, PAGE.parent, relay_port=USUAL_PORT).url.partition("?")[0])
    page.wait("#name", "odd")


def start_broker_with_websockets(rig, settings=""):
    port = free_port()
    rig.broker.settings += f"listener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4\n{settings}"
    rig.broker.start().publish("bmsd/odd/info", ODD, "-r")
    return port


def test_a_copy_on_a_disk_asks_for_the_broker_and_keeps_it_in_its_address(rig, page):
    port = start_broker_with_websockets(rig)
    page.open(f"{PAGE.as_uri()}?broker=mqtt://127.0.0.1:{port}")
    page.wait("#notice", "Give the address")
    page.find("#address").clear()
    page.find("#address").send_keys(f"127.0.0.1:{port}", Keys.ENTER)
    page.wait("#name", "odd")
    page.driver.refresh()
    page.wait("#name", "odd")


def test_a_broker_that_serves_the_page_itself_is_found(rig, page):
    rig.folder.chmod(0o755)
    copy = shutil.copytree(PAGE.parent, rig.folder / "page")
    port = start_broker_with_websockets(rig, f"http_dir {copy}\n")
    if "version 2.0." not in rig.broker.log():
        pytest.skip("only mosquitto 2.0 serves files on a WebSocket's port")
    page.open(f"http://127.0.0.1:{port}/")
    page.wait("#name", "odd")


def test_the_gravest_problem_comes_first_and_events_name_their_fault(rig, page):
    page.serve(rig)
    rig.start("house-16s", {"temperature-rise.delay": "1 s"}, mqtt=True)
    raise_lesser_faults_and_a_runaway(rig)
    page.wait("#packs", "Emergency")
    first, *others = page.texts(".problem")
    assert "temperature-rise" in first and "Emergency" in first
    assert any("cell-undervoltage" in other for other in others)
    page.wait("#events", "cell-undervoltage: cell 2")
    page.wait("#health", "Counted since")
    page.wait("#health", "Not yet measured")


def test_an_open_pack_says_why(rig, page):
    page.serve(rig)
    rig.start("house-16s", {"contactors.shared_bus": "yes"}, mqtt=True)
    rig.ctl("disconnect")
    page.wait("#state", "Held open by an operator")
    rig.do("battery 57.5V 10mOhm")
    wait_for(lambda: rig.call("Connect"), "Connect to be taken")
    page.wait("#state", "Waiting to close")
    page.wait(".problem", "waiting-to-close")


def test_a_fault_that_is_only_named_still_shows(rig, page):
    page.serve(rig)
    rig.broker.publish("bmsd/odd/info", ODD, "-r")
    rig.broker.publish("bmsd/odd/state", '{"faults": ["open-wire"], "problems": []}', "-r")
    page.wait(".problem.bad", "open-wire")
