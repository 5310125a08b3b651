"""Chromium, kept off the network, for the console's tests and benchmark."""

import shutil
from contextlib import contextmanager, suppress

import psutil
import pytest
from playwright.sync_api import sync_playwright

DESKTOP = {"viewport": {"width": 1366, "height": 860}}
PHONE = {
    "viewport": {"width": 390, "height": 780},
    "device_scale_factor": 2,
    "is_mobile": True,
    "has_touch": True,
}
_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def find_chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


def needs_chromium():
    if find_chromium() is None:
        pytest.skip("needs Chromium on PATH; on Debian: apt install chromium")


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        before = set(psutil.Process().children(recursive=True))
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_FLAGS)
        # A wearer's browser is on another device. Here it must not starve the emulated hand.
        for process in set(psutil.Process().children(recursive=True)) - before:
            with suppress(psutil.NoSuchProcess):  # some of its processes only start others
                process.nice(min(process.nice() + 5, 19))
        try:
            yield browser
        finally:
            browser.close()
