"""From no model to a moving hand without the terminal. Simulated EMG keeps the trials short."""

import time
from functools import partial

import psutil
import pytest
from playwright.sync_api import expect

from bci.streams.inlet import MarkerInlet
from tests.support.console import MARKUP, Setup, live_wearer
from tests.support.processes import wait_until
from tests.support.senders import in_thread

# Nine trials are few, and on a busy machine the wearer hears some cues late: the bar is low.
SETTINGS = f"""
input = {{ kind = "emg", labels = ["{MARKUP}", "b", "c", "d", "e", "f", "g", "h"] }}
filters = {{ band_hz = [20.0, 400.0], settle_s = 0.1 }}
window = {{ length_s = 0.2, hop_s = 0.05 }}
wpli = {{ bands = {{}} }}
decoder = {{ bands_hz = [[30.0, 200.0]], reaction_s = 0.1 }}
evidence = {{ threshold = 0.9, false_per_min = 30.0, smoothing_s = 0.2, refractory_s = 0.5 }}
classes = {{ rest = ["rest"], close = ["close"] }}
actions = {{ close = "toggle" }}

[paradigm]
blocks = 3
trials_per_block = 3
ready_s = 0.3
cue_s = 1.0
rest_s = [1.0, 1.0]
idle_s = 0.0
least_hit_rate = 0.5
instructions = {{ close = "{MARKUP}" }}
"""


@pytest.fixture
def unfitted(processes, stream_name, tmp_path):
    (tmp_path / "quick.toml").write_text(SETTINGS)
    stream = f"{stream_name}-emg"
    with (
        live_wearer(stream_name) as wearer,
        in_thread(partial(wearer.follow, MarkerInlet(f"{stream}-cues"))),
    ):
        hand = processes.hand()
        service = processes.service(
            tmp_path / "quick.toml", None, stream, hand.port, headless=False
        )
        yield Setup(service, hand, wearer)
        assert "Traceback" not in service.process.output


@pytest.mark.rule("S8", "S14")
def test_calibrating_and_taking_the_model_into_use(unfitted, visit):
    page, service = visit(unfitted.url), unfitted.service

    def click(name):
        page.get_by_role("button", name=name, exact=True).click()

    click("Arm…")
    expect(page.locator("#checklist")).to_contain_text("no model is in use")
    click("Cancel")
    page.get_by_role("tab", name="Calibrate").click()
    expect(page.locator("#refresh")).to_be_hidden()

    # A stop ends it, and nothing is offered for use.
    page.locator("#calibrate").click()
    expect(page.locator("#cue")).to_have_text(MARKUP)
    page.locator("#stop").click()
    expect(page.locator("#result")).to_contain_text("left setting mode: stop from the console")
    expect(page.locator("#use-model")).to_be_hidden()
    expect(page.locator("#calibrate")).to_be_disabled()
    click("Release…")
    click("Release")

    page.locator("#calibrate").click()
    expect(page.locator("#cue-note")).to_contain_text("of 9")
    with unfitted.api.client() as client:
        arming = {"operation": "arm", "confirmed": True, "seen": time.monotonic()}
        assert "calibration is running" in client.post("/api/operate", json=arming).text
    wait_until(lambda: page.locator("#progress").evaluate("bar => bar.value") > 0.5, "progress")
    expect(page.locator("#verdict")).to_be_visible(timeout=120_000)
    assert "✓ Good enough" in page.locator("#verdict").inner_text(), page.inner_text("#result")
    expect(page.locator("#figures")).to_contain_text("of 9")

    old_actor = service.status()["pids"]["control"]
    click("Take this model into use")
    expect(page.locator("#model")).to_contain_text(".bcimodel", timeout=60_000)
    assert service.status()["pids"]["control"] != old_actor

    # The short form has its own length, and cancelling it leaves the model in use.
    model = page.locator("#model").inner_text()
    page.locator("#refresh").click()
    expect(page.locator("#cue")).to_have_text(MARKUP)
    expect(page.locator("#cue-note")).to_contain_text("of 8")
    click("Cancel calibration")
    expect(page.locator("#result")).to_contain_text("cancelled on the console")
    expect(page.locator("#model")).to_have_text(model)
    assert {line["drive"] for line in unfitted.hand.log()} == {"limp"}

    click("Arm…")
    click("Arm")
    unfitted.hand.wait_for_drive("active")
    unfitted.wearer.cue("close")
    unfitted.hand.wait_until_closed()
    page.get_by_role("tab", name="Signals").click()
    expect(page.locator("#quality-note")).to_contain_text("8 of 8 good")
    page.get_by_role("tab", name="History").click()
    expect(page.locator("#recordings tr", has_text="calibration-")).to_have_count(3)
    expect(page.locator("img")).to_have_count(0)

    # The console is only a client.
    psutil.Process(service.status()["pids"]["console"]).kill()
    expect(page.locator("#mode")).to_have_text("No connection")
    wait_until(lambda: "console_url" not in service.status(), "the address to go")
    wait_until(lambda: "console process ended" in str(service.status()["alarms"]), "an alarm")
    assert unfitted.hand.now()["drive"] == "active"
    assert service.ask("stop")[0] is None
