"""A hand that stays closed when limp, found closed, and no amplifier."""

import time

import pytest
from playwright.sync_api import expect

from devices.hands.bench import Bench, Device
from devices.hands.body import Body
from devices.hands.kinds import hand_kind
from tests.support.processes import wait_until
from tests.support.senders import in_thread


@pytest.fixture(params=["rh56", "reference"])
def kind(request):
    return request.param


@pytest.fixture
def closed_hand(kind, tmp_path):
    body = Body(position=[0.6] * 6)
    device = Device(hand_kind(kind).emulate(body, time.monotonic()), body, str(tmp_path / "port"))
    with (
        (tmp_path / "log").open("wb", buffering=0) as log,
        in_thread(lambda stop: Bench(device, None, log).run((), stop.is_set, lambda: None)),
    ):
        wait_until((tmp_path / "port").exists, "the port")
        yield body


@pytest.mark.rule("S1", "S8", "S21")
def test_a_dead_amplifier_does_not_keep_a_stiff_hand_closed(
    kind, closed_hand, processes, stream_name, tmp_path, visit
):
    options = ("--set", f"hand.kind={kind}", "--set", "input.wait_s=0.5")
    service = processes.service(
        "simulated-switch", None, stream_name, tmp_path / "port", *options, headless=False
    )
    page = visit(service.status()["console_url"])
    expect(page.locator("#alarms")).to_contain_text("only to release")
    assert service.ctl("stop").returncode == 0
    expect(page.locator("#open")).to_be_hidden()
    assert "bci ctl open --confirm" in service.ctl("release").stdout

    page.locator("#open").click()
    expect(page.get_by_role("dialog")).to_contain_text("opens slowly. It will drop what it holds")
    page.locator("#cancel").click()
    page.locator("#open").click()
    assert "open from" not in (service.run_dir / "safety.jsonl").read_text()
    assert min(closed_hand.position) > 0.59
    page.get_by_role("button", name="Open", exact=True).click()
    wait_until(lambda: max(closed_hand.position) < 0.05, "the hand to open")
    assert "open from the console" in (service.run_dir / "safety.jsonl").read_text()
