"""Chromium against the real service, an emulated hand and a simulated wearer."""

import re
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE
from tests.support.console import MARKUP
from tests.support.processes import wait_until

COUNT_ALERTS = """
window.alerts = { tones: 0, vibrations: 0 };
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (...given) { alerts.tones++; start.apply(this, given); };
navigator.vibrate = () => alerts.vibrations++;
"""
NOTE_CANVAS_TEXT = """
window.written = new Set();
const fillText = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
  written.add(`${this.canvas.id || this.canvas.ariaLabel}: ${text}`);
  fillText.call(this, text, ...place);
};
"""


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def wait_in_page(page, expression):
    """Playwright's own wait evaluates a string in the page, which its policy forbids."""
    return wait_until(lambda: page.evaluate(expression), expression)


def picture(page, canvas):
    return page.locator(canvas).evaluate("canvas => canvas.toDataURL()")


@pytest.mark.rule("S15", "S1", "S3", "S8")
def test_a_phone_arms_sees_a_grasp_and_a_dropout_and_releases(setup, visit):
    page = visit(setup.url, PHONE)
    mode = page.locator("#mode")
    setup.wearer.is_cut = True
    button(page, "Arm…").tap()
    # "Not steady" is left by a stall of the machine, and may clear before the cut shows.
    lasting = re.compile("The signal is goodNot yet: (?!the signal has not been steady)")
    expect(page.locator("#checklist .missing")).to_contain_text([lasting])
    expect(button(page, "Arm")).to_be_disabled()
    setup.wearer.is_cut = False
    button(page, "Arm").tap()
    expect(mode).to_have_text("Normal")
    expect(page.locator("#cause")).to_have_text(re.compile("arm from the console|signal is back"))

    before = picture(page, "#hand")
    setup.wearer.cue("move")
    setup.hand.wait_until_closed()
    expect(page.locator("#hand-words")).to_have_text("active, 100 % closed")
    expect(page.locator("#last-command")).to_contain_text("move")
    wait_until(lambda: picture(page, "#hand") != before, "the drawing to follow")

    setup.wearer.is_cut = True
    expect(page.get_by_role("timer")).to_have_text(re.compile(r"Locks in [01]\.\d s"))
    expect(mode).to_have_text("Manual emergency")
    expect(page.locator("#cause")).to_contain_text("no usable signal for 2 s")
    expect(page.locator("#advice")).to_contain_text("Make safe whatever the hand holds")
    expect(page.get_by_role("timer")).to_be_hidden()

    button(page, "Release…").tap()
    expect(page.get_by_role("dialog")).to_contain_text("drop what it holds")
    button(page, "Cancel").tap()
    assert setup.service.status()["mode"] == "manual_emergency"
    assert setup.hand.now()["drive"] == "locked"
    button(page, "Release…").tap()
    button(page, "Release").tap()
    expect(mode).to_have_text("Setting")
    setup.hand.wait_for_drive("limp")

    page.get_by_role("tab", name="History").tap()
    expect(page.locator("#log tr").first).to_contain_text("release from the console")
    expect(page.locator("#recordings")).to_contain_text(".xdf")


@pytest.mark.rule("S15", "S2")
def test_stop_is_in_reach_on_a_phone_in_every_view_and_over_a_question(setup, visit):
    page = visit(setup.url, PHONE)
    setup.service.arm()
    for name in ("Signals", "Calibrate", "History", "Hand"):
        page.get_by_role("tab", name=name).tap()
        expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
        expect(page.locator("#mode")).to_be_in_viewport(ratio=1)
        assert page.locator("main").evaluate("main => main.scrollWidth <= innerWidth")
    button(page, "Pinch").tap()
    wait_until(lambda: setup.service.status()["grip"] == "pinch", "the grip")
    setup.service.ask("grip", grip="power")

    button(page, "Setting mode…").tap()
    expect(page.get_by_role("dialog")).to_contain_text("drop what it holds")
    page.locator("#stop").tap()
    setup.hand.wait_for_drive("locked")
    expect(page.locator("#cause")).to_have_text("Cause: stop from the console")
    expect(page.get_by_role("dialog")).to_be_hidden()


@pytest.mark.rule("S2")
def test_the_keyboard_alone_operates_the_hand(setup, visit):
    page = visit(setup.url)

    def operate(name, confirmation):
        expect(button(page, name)).to_be_enabled()
        for _ in range(20):
            if page.evaluate("document.activeElement.textContent") == name:
                break
            page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(button(page, "Cancel")).to_be_focused()
        expect(button(page, confirmation)).to_be_enabled()
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")

    operate("Arm…", "Arm")
    setup.hand.wait_for_drive("active")
    page.keyboard.press("Escape")
    setup.hand.wait_for_drive("locked")
    operate("Release…", "Release")
    setup.hand.wait_for_drive("limp")
    operate("Arm…", "Arm")
    setup.hand.wait_for_drive("active")
    operate("Setting mode…", "Go limp")
    setup.hand.wait_for_drive("limp")
    expect(button(page, "Open slowly…")).to_be_visible()

    page.get_by_role("tab", name="Hand").press("ArrowLeft")
    expect(page.locator("#history")).to_be_visible()


@pytest.mark.rule("S15", "S10", "S11", "S13")
def test_alarms_are_written_sounded_and_felt(setup, visit):
    page = visit(setup.url, PHONE, COUNT_ALERTS)
    button(page, "Turn sound on").tap()
    wait_in_page(page, "alerts.tones")
    for fault, words, mending in [
        ("load 35", "Load over 30 kgf", "load 0"),
        ("motor-temperature 0 85", "Overheated and stopped: index", "motor-temperature 0 30"),
        ("charger 1", "The charger is plugged in", "charger 0"),
    ]:
        page.evaluate("alerts.tones = alerts.vibrations = 0")
        setup.hand.press(fault)
        expect(page.locator("#alarms")).to_contain_text(words)
        wait_in_page(page, "alerts.tones && alerts.vibrations")
        # The next alarm must sound although this one was silenced.
        button(page, "Silence for 1 min").tap()
        setup.hand.press(mending)
        expect(page.locator("#alarms")).to_be_hidden()
    expect(page.locator(".meter", has_text="Hand battery")).to_contain_text("90 %")
    expect(page.locator(".meter", has_text="Amplifier battery")).to_contain_text("not reported")


@pytest.mark.rule("S2")
def test_a_hung_console_is_noticed_control_goes_on_and_a_stop_is_kept(setup, visit):
    page = visit(setup.url)
    setup.service.arm()
    expect(page.locator("#mode")).to_have_text("Normal")
    with setup.frozen("console"):
        expect(page.locator("#mode")).to_have_text("No connection")
        expect(page.locator("#hand-words")).to_have_text("unknown")
        expect(button(page, "Setting mode…")).to_be_disabled()
        assert setup.hand.now()["drive"] == "active"
        page.locator("#stop").click()
        expect(page.locator("#stop-problem")).to_contain_text("Use the stop switch on the hand")
    setup.hand.wait_for_drive("locked")
    expect(page.locator("#mode")).to_have_text("Manual emergency")
    expect(page.locator("#stop-problem")).to_be_hidden()
    # The page's last tries may still be waiting, and would stop the next test's hand.
    page.close()
    with setup.api.client() as client:
        client.post("/api/stop", headers={"Origin": setup.api.origin}).raise_for_status()


def test_a_mode_lapses_within_a_second_and_a_late_answer_does_not_revive_it(setup, visit):
    """The page's clock is the test's, and the test holds back the service's answers."""
    page = visit("about:blank")
    held, sockets = [], []

    def relay(socket):
        sockets.append(socket)
        socket.connect_to_server().on_message(held.append)

    def answer():
        wait_until(lambda: page.wait_for_timeout(1) or held, "an answer")
        sockets[-1].send(held.pop())
        wait_until(lambda: page.wait_for_timeout(1) or held, "the page to ask again")

    page.route_web_socket(re.compile("api/state"), relay)
    page.clock.install(time=0)
    page.clock.pause_at(1)
    page.goto(setup.url)
    answer()
    assert page.locator("#mode").inner_text() == "Setting"
    page.clock.run_for(999)
    assert page.locator("#mode").inner_text() == "No connection"
    answer()
    assert page.locator("#mode").inner_text() == "No connection"
    answer()
    assert page.locator("#mode").inner_text() == "Setting"


def test_a_silent_supervisor_is_not_shown_as_its_last_mode(setup, visit):
    page = visit(setup.url)
    expect(page.locator("#mode")).to_have_text("Setting")
    with setup.frozen("supervisor"):
        expect(page.locator("#mode")).to_have_text("Mode unknown")
    expect(page.locator("#mode")).to_have_text("Setting")


def test_every_display_draws_and_markup_stays_text(setup, visit):
    page = visit(setup.url, script=NOTE_CANVAS_TEXT)
    page.get_by_role("tab", name="Signals").click()
    for text in (
        *("traces: F3", "quality: C3", "spectra: 40 Hz", "graph: Pz", "matrix: Pz"),
        *("probabilities: move", "8–13 Hz power, as a series: median"),
        *("8–13 Hz by channel, as a scalp map: C4", "8–13 Hz correlation, as a matrix: C4"),
    ):
        wait_in_page(page, f"written.has({text!r})")
    expect(page.locator("#floor")).to_have_text(re.compile(r"Noise floor 0\.[1-6]"))
    expect(page.locator("#quality-note")).to_contain_text("15 of 15 good")
    expect(page.locator("#timing")).to_have_text(re.compile(r"Latency\d.*Missed deadlines\d"))
    page.get_by_label("wPLI band").select_option("beta1")
    before = picture(page, "#traces")
    wait_until(lambda: picture(page, "#traces") != before, "the traces to scroll")

    setup.wearer.cue(MARKUP)
    expect(page.locator("#last-marker")).to_contain_text(MARKUP)
    wait_in_page(page, "[...written].some((text) => text.startsWith('traces: <img'))")
    expect(page.locator("#source")).to_contain_text(MARKUP)
    expect(page.locator("#panels h2").first).to_contain_text("<i>mu</i>")
    setup.service.ask("notice", text=MARKUP)
    expect(page.locator("#alarms")).to_contain_text(MARKUP)
    setup.service.ask("notice", text=None)
    page.get_by_role("tab", name="History").click()
    expect(page.locator("#log")).to_contain_text(MARKUP)
    expect(page.locator("img, i")).to_have_count(0)


def test_a_wrong_token_shows_nothing_and_stops_nothing(setup, visit):
    page = visit(f"{setup.api.origin}/#token=wrong")
    expect(page.locator("#mode")).to_have_text("No access")
    page.locator("#stop").click()
    expect(page.locator("#stop-problem")).to_contain_text("the token is wrong")
    expect(page.locator("#source")).to_have_text("")
    assert setup.service.status()["mode"] == "setting"


class BlankPage(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()

    def log_message(self, *_):
        pass


def test_a_page_of_another_origin_gets_nothing_even_with_the_token(setup, visit):
    attempt = """async ([host, token]) => {
      const socket = new WebSocket(`ws://${host}/api/state?token=${token}`);
      const opens = new Promise((tell) => {
        socket.onopen = () => tell(true);
        socket.onclose = () => tell(false);
      });
      const headers = { Authorization: `Bearer ${token}` };
      const asking = fetch(`http://${host}/api/status`, { headers });
      return [await asking.then(({ ok }) => ok, () => false), await opens];
    }"""
    secrets = [setup.api.host, setup.api.token]
    assert visit(setup.url).evaluate(attempt, secrets) == [True, True]
    with ThreadingHTTPServer(("127.0.0.1", 0), BlankPage) as other:
        Thread(target=other.serve_forever, daemon=True).start()
        page = visit(f"http://127.0.0.1:{other.server_port}/")
        assert page.evaluate(attempt, secrets) == [False, False]
        page.context.close()
        other.shutdown()


def test_without_a_port_the_page_says_that_there_is_no_hand(processes, stream_name, visit):
    service = processes.service("simulated-switch", None, stream_name, None, headless=False)
    page = visit(service.status()["console_url"])
    expect(page.locator("#mode")).to_have_text("No hand")
    expect(page.locator("#hand-words")).to_have_text("none")
    for absent in ("#arm", "#open", "#alarm-bar"):
        expect(page.locator(absent)).to_be_hidden()
    page.keyboard.press("Escape")
    expect(page.locator("#mode")).to_have_text("No hand, stopped")
    button(page, "Release…").click()
    button(page, "Release").click()
    expect(page.locator("#mode")).to_have_text("No hand")
