"""A running service as the console's tests see it."""

import os
import signal
from contextlib import contextmanager
from urllib.parse import urlsplit

import httpx
from websockets.sync.client import connect

from bci.demo.stage import simulated_wearer
from bci.settings.source import LslSettings
from bci.streams import lsl
from tests.support.processes import wait_until

MARKUP = "<img src=x onerror=alert(1)>"


def live_wearer(stream):
    lsl.configure(LslSettings())
    return simulated_wearer(stream, 1, follows_cues=False)


class Api:
    def __init__(self, url):
        parts = urlsplit(url)
        self.host, self.token = parts.netloc, parts.fragment.removeprefix("token=")
        self.origin = f"{parts.scheme}://{parts.netloc}"

    def client(self, **options):
        headers = {"Authorization": f"Bearer {self.token}"}
        return httpx.Client(
            base_url=self.origin, headers=headers, timeout=60, trust_env=False, **options
        )

    def socket(self, name, token=None, **options):
        address = f"ws://{self.host}/api/{name}?token={self.token if token is None else token}"
        return connect(address, proxy=None, max_size=None, open_timeout=60, **options)


class Setup:
    def __init__(self, service, hand, wearer):
        self.service, self.hand, self.wearer = service, hand, wearer
        self.url = service.status()["console_url"]
        self.api = Api(self.url)

    def reset(self):
        self.wearer.is_cut = False
        self.wearer.cue("rest")

        def is_in_setting():
            mode = self.service.status()["mode"]
            self.service.ask("release" if mode == "manual_emergency" else "setting")
            return mode == "setting"

        wait_until(is_in_setting, "setting mode")
        self.service.wait_until_ready()

    @contextmanager
    def frozen(self, process):
        pid = self.service.status()["pids"][process]
        os.kill(pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(pid, signal.SIGCONT)
