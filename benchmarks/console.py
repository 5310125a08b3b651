"""The console under 64 channels: frame rate, what viewers cost control, and a click on STOP.

python -m benchmarks.console [--seconds 20] [--stops 20]
"""

import argparse
import json
import multiprocessing
import platform
import secrets
import statistics
import tempfile
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path

import numpy as np
import psutil
from mne.channels import make_standard_montage

from bci.channels import Channel, Layout
from bci.decoders.model import save_model
from bci.recordings.recording import Event, Recording, signal_in_memory
from bci.runtime.client import ADDRESS_FILE
from bci.runtime.sockets import socket_context, subscribed
from bci.runtime.telemetry import UpdateReport, unpack
from bci.settings.load import load_settings
from bci.streams import lsl
from bci.streams.outlet import SampleOutlet
from bci.training.fitting import train
from tests.support.browser import DESKTOP, chromium
from tests.support.console import Api, Setup
from tests.support.processes import Processes

RATE, HOP, ROUNDS = 512.0, 32, 4
SETTINGS = """
classes = { rest = ["rest"], move = ["move"] }
actions = { move = "toggle" }
evidence = { threshold = 0.99 }
"""
COUNT_FRAMES = """async (ms) => {
  const traces = document.getElementById("traces")?.getContext("2d");
  const times = [];
  const note = () => times.push(performance.now());
  if (traces) traces.drawImage = (...given) => {
    note();
    CanvasRenderingContext2D.prototype.drawImage.apply(traces, given);
  };
  else (function frame() { note(); requestAnimationFrame(frame); })();
  await new Promise((resume) => setTimeout(resume, ms));
  return [...times];
}"""


def cap(name):
    names = make_standard_montage("biosemi64").ch_names
    return Layout(name, RATE, tuple(Channel(n, "eeg", "V") for n in names), simulated=True)


def noise(count, seed):
    return 2e-5 * np.random.default_rng(seed).standard_normal((count, 64))


def fit(config, path):
    """Scores play no part here, so the model is fitted to noise."""
    events = tuple(Event(3.0 * at, ("rest", "move")[at % 2], 3.0) for at in range(24))
    signal = signal_in_memory(cap("noise"), noise(round(72 * RATE), 0))
    save_model(train([Recording("noise", (signal,), events)], load_settings(config)), path)


def amplifier(stream, telemetry, latencies, done):
    """Sends one hop at a time, and times the update that the hop completes."""
    lsl.configure(load_settings().lsl)
    outlet, samples = SampleOutlet(cap(stream)), noise(1000 * HOP, 1).reshape(1000, HOP, 64)
    with socket_context() as context:
        updates = subscribed(context, telemetry, UpdateReport.topic)
        began, hops = time.monotonic(), 0
        while not done.is_set():
            hops += 1
            time.sleep(max(began + hops * HOP / RATE - time.monotonic(), 0))
            times = began + np.arange((hops - 1) * HOP + 1, hops * HOP + 1) / RATE
            sent_at = time.monotonic()
            outlet.push(samples[hops % len(samples)], times)
            while updates.poll(50):
                frames, heard_at = updates.recv_multipart(), time.monotonic()
                if abs(unpack(UpdateReport, frames)[0].time - times[-1]) < 0.01:
                    latencies.send((sent_at, heard_at - sent_at))
                    break
            else:
                latencies.send((sent_at, np.inf))
    latencies.send(None)


def view(api, name, is_stalled, done):
    """Asks as the page does. A stalled viewer asks for everything, and never reads."""
    with api.socket(name, max_queue=1, close_timeout=0.1) as socket:
        cursor = {}
        while not done.is_set():
            socket.send(json.dumps(cursor))
            if is_stalled:
                done.wait(0.1)
                continue
            answer, at = socket.recv(30), 0
            while name == "signals" and at < len(answer):
                length = int.from_bytes(answer[at : at + 4], "little")
                block = json.loads(answer[at + 4 : at + 4 + length])
                at += 4 + length + 4 * sum(block["arrays"].values())
                if block["display"] == "traces":
                    cursor |= {"key": block["key"], "column": block["next"]}
                elif block["display"] == "round":
                    cursor["round"] = block["round"]


def watch(console_url, over):
    """Read both sockets as a page does until `over` is set. Raises if the console hangs up."""
    with ThreadPoolExecutor(2) as threads:
        readers = [
            threads.submit(view, Api(console_url), name, False, over)
            for name in ("state", "signals")
        ]
    for reader in readers:
        reader.result()


@contextmanager
def socket_viewers(api, count):
    """The first is stalled."""
    done = threading.Event()
    with ThreadPoolExecutor(2 * count) as threads:
        viewers = [
            threads.submit(view, api, name, number == 0, done)
            for number in range(count)
            for name in ("state", "signals")
        ]
        try:
            yield
        finally:
            done.set()
    for viewer in viewers:
        viewer.result()


@contextmanager
def pages(browser, url, count):
    with browser.new_context(**DESKTOP) as context:
        for _ in range(count):
            page = context.new_page()
            page.goto(url)
            page.click("#tab-signals")
            page.get_by_text("of 64 good").wait_for()
        yield page


@contextmanager
def browser_viewers(browser, setup):
    with pages(browser, setup.url, 4), socket_viewers(setup.api, 1):
        yield


def frame_rates(browser, setup, seconds):
    def row(name, page):
        times = page.evaluate(COUNT_FRAMES, 1000 * seconds)
        slow = np.percentile(np.diff(times), 99)
        print(f"  {name:44}{len(times) / seconds:6.1f} a second, 99th percentile gap {slow:.0f} ms")

    print("Frames (target: 30 a second)")
    with browser.new_context(**DESKTOP) as context:
        row("an empty page", context.new_page())
    with pages(browser, setup.url, 1) as page:
        row("the Signals view, 64 channels", page)


def control_latency(browser, setup, heard, seconds):
    scenes = {
        "no viewer": nullcontext,
        "5 viewers that draw nothing, 1 stalled": lambda: socket_viewers(setup.api, 5),
        "4 Chromium pages on these cores, 1 stalled": lambda: browser_viewers(browser, setup),
    }
    found = defaultdict(list)
    for _ in range(ROUNDS):
        for name, scene in scenes.items():
            with scene():
                began = time.monotonic() + 1
                time.sleep(1 + seconds / ROUNDS)
                found[name] += [1000 * took for at, took in list(heard) if at >= began]
    print("Control latency, last sample sent to update heard (target: under 10 % more)")
    alone = statistics.median(found["no viewer"])
    for name, times in found.items():
        median, late = statistics.median(times), np.isinf(times).sum()
        more = 100 * (median / alone - 1)
        print(
            f"  {name:44}{median:6.2f} ms median ({more:+.1f} %), {late} of {len(times)} over 50 ms"
        )


def stop_times(browser, setup, count):
    def row(name, stop):
        times = []
        for _ in range(count):
            setup.service.ask("release")
            setup.service.arm()
            time.sleep(0.3)
            asked_at = time.monotonic()
            stop()
            setup.hand.wait_for_drive("locked")
            locked = next(line for line in setup.hand.log(asked_at) if line["drive"] == "locked")
            times.append(1000 * (locked["t"] - asked_at))
            page.mouse.up()
            time.sleep(0.3)
        print(f"  {name:44}{statistics.median(times):6.1f} ms median, {max(times):.1f} ms worst")

    print("Stop to the emulated hand's lock, with 5 viewers (target: 50 ms)")
    with pages(browser, setup.url, 1) as page, socket_viewers(setup.api, 4):
        row("a request straight to the supervisor", lambda: setup.service.ask("stop"))
        page.hover("#stop")
        row("a click on STOP in the Signals view", page.mouse.down)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="for each row")
    parser.add_argument("--stops", type=int, default=20)
    options = parser.parse_args()
    print(f"{psutil.cpu_count()} cores, {platform.machine()}; 64 channels at {RATE:g} Hz")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        config, model, stream = folder / "s.toml", folder / "m.bcimodel", secrets.token_hex(4)
        config.write_text(SETTINGS)
        fit(config, model)
        processes = stack.enter_context(Processes(folder))
        hand = processes.hand()
        service = processes.service(config, model, stream, hand.port, headless=False)
        requests = json.loads((service.run_dir / ADDRESS_FILE).read_text())["requests"]
        telemetry = requests.removesuffix("requests") + "telemetry"

        spawn, heard = multiprocessing.get_context("spawn"), []
        done, (incoming, outgoing) = spawn.Event(), spawn.Pipe(duplex=False)
        sender = spawn.Process(target=amplifier, args=(stream, telemetry, outgoing, done))
        sender.start()
        stack.callback(sender.join)
        stack.callback(done.set)
        threading.Thread(
            target=lambda: heard.extend(iter(incoming.recv, None)), daemon=True
        ).start()
        service.wait_until_ready()
        setup, browser = Setup(service, hand, None), stack.enter_context(chromium())
        frame_rates(browser, setup, options.seconds)
        control_latency(browser, setup, heard, options.seconds)
        stop_times(browser, setup, options.stops)


if __name__ == "__main__":
    main()
