"""From an LSL push to the result: the peers' trivial pipelines, and our whole service at its port.

One sender pushes a hop at a time, 32 times a second. Everything is timed from outside.
"""

import argparse
import os
import secrets
import select
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from bci.decoders.model import save_model
from bci.runtime.sockets import socket_context, subscribed
from bci.runtime.telemetry import DecisionReport, unpack
from bci.settings.load import load_settings
from bci.settings.source import LslSettings
from bci.streams.lsl import configuration_text
from bci.streams.outlet import SampleOutlet
from bci.training.fitting import train
from benchmarks.signals import Cost, layout_of, recording_of, two_classes
from benchmarks.trivial_pipelines import PIPELINES
from devices.emulated_link import open_link
from devices.hands.body import Body
from devices.hands.reference_emulator import ReferenceEmulator
from safety.loop import HEARTBEAT_S
from tests.support.processes import Processes, run_bci, wait_until

HOP_S = 1 / 32
EEG_SETTINGS = """
classes = { rest = ["rest"], move = ["move"] }
actions = { move = "toggle" }
window.hop_s = 0.03125
"""
WITH_CSP = 'decoder.features = ["csp", "wpli"]'
MEG_SETTINGS = """
extends = "hybrid-grasp"
input.kind = "meg"
classes = { rest = ["rest"], close = ["close"] }
actions = { close = "toggle" }
"""


class Bench(threading.Thread):
    """The amplifier and the hand in one thread, so that neither delays the other's time stamps."""

    def __init__(self, layouts, port=None):
        super().__init__(daemon=True)
        self.pushes, self.last_stamps, self.frames, self.is_over = [], [], [], False
        self.outlets = [SampleOutlet(layout) for layout in layouts]
        self._layouts, self._loops = layouts, [two_classes(each, 1, seed=1) for each in layouts]
        self._link = open_link(str(port)) if port else None
        self._hand = ReferenceEmulator(Body(), time.monotonic())

    def run(self):
        began = time.monotonic()
        while not self.is_over:
            hop = len(self.pushes)
            wait = max(began + (hop + 1) * HOP_S - time.monotonic(), 0)
            if select.select([self._link] if self._link else [], [], [], wait)[0]:
                self.frames.append(now := time.monotonic())
                self._hand.advance(now)
                self._link.write(self._hand.receive(self._link.read()))
                continue
            chunks = []
            for layout, loop in zip(self._layouts, self._loops, strict=True):
                numbers = np.arange(*(int(k * HOP_S * layout.rate) for k in (hop, hop + 1)))
                chunks.append((loop[numbers % len(loop)], began + numbers / layout.rate))
            self.last_stamps.append(chunks[0][1][-1])
            self.pushes.append(time.monotonic())
            for outlet, chunk in zip(self.outlets, chunks, strict=True):
                outlet.push(*chunk)

    def end(self):
        self.is_over = True
        self.join()


def row(name, latencies, cost):
    median, p99, worst = 1000 * np.percentile(latencies, [50, 99, 100])
    cpu, memory = sum(cost.cpu_percent().values()), sum(cost.megabytes().values())
    print(
        f"| {name} | {median:.2f} | {p99:.2f} | {worst:.1f} | {cpu:.1f} | {memory:.0f} |",
        flush=True,
    )


def trivial(name, folder, seconds):
    stream = f"bench-{secrets.token_hex(4)}"
    bench, config = Bench([layout_of(stream, 1024, ["eeg"] * 64)]), folder / "lsl_api.cfg"
    config.write_text(configuration_text(LslSettings()))
    command = [sys.executable, "-m", "benchmarks.trivial_pipelines", name, stream]
    with (folder / "results").open("w+") as results:
        environment = os.environ | {"LSLAPICFG": str(config)}
        peer = subprocess.Popen(command, stdout=results, stderr=subprocess.DEVNULL, env=environment)
        try:
            wait_until(bench.outlets[0].has_reader, name)
            time.sleep(1.5)
            bench.start()
            time.sleep(2)
            cost, first = Cost(peer.pid), len(bench.pushes)
            time.sleep(seconds)
            bench.end()
            time.sleep(0.1)
            results.seek(0)
            lines = [line.split()[1:] for line in results if line.startswith("result ")]
            counts, times = np.array(lines, dtype=float)[:, :2].T
            assert counts[-1] == 32 * len(bench.pushes), f"{name} lost samples"
            finished = times[np.searchsorted(counts, 32 * np.arange(1, len(bench.pushes) + 1))]
            row(f"{name}: band-pass and power", (finished - bench.pushes)[first:], cost)
        finally:
            peer.kill()
            peer.wait()


def frame_latencies(pushes, frames):
    """An intent's frame goes out at once. One that comes a whole heartbeat after the frame before
    may be a heartbeat, so it is passed over, which can only lengthen the figure."""
    frames = np.array(frames)
    prompted = frames[1:][np.diff(frames) < HEARTBEAT_S - 0.0005]
    pushes = np.array([push for push in pushes if push < prompted[-1]])
    return prompted[np.searchsorted(prompted, pushes)] - pushes


def serve(folder, text, layouts, seconds, report, label="move"):
    """Run the headless, recording service on these streams, armed, and call `report`.

    If it fails to keep up, its deadlines are still shown before the benchmark fails.
    """
    config, model = folder / "settings.toml", folder / "model"
    config.write_text(text)
    save_model(train([recording_of(layouts, label)], load_settings(config)), model)
    bench = Bench(layouts, folder / "port")
    bench.start()
    with Processes(folder) as processes:
        service = processes.service(config, model, layouts[0].name, folder / "port")
        service.arm()
        time.sleep(2)
        cost, first = Cost(service.process.popen.pid), len(bench.pushes)
        heard = listen(service, seconds)
        if (status := service.status())["mode"] == "normal":
            report(service, cost, frame_latencies(bench.pushes[first:], bench.frames))
        report_deadlines(bench, heard)
        assert status["mode"] == "normal", status["cause"]
    bench.end()


def listen(service, seconds):
    """Each decision with the time it was heard."""
    folder = Path(service.address["requests"].removeprefix("ipc://")).parent
    heard, end = [], time.monotonic() + seconds
    with socket_context() as context:
        decisions = subscribed(context, f"ipc://{folder}/telemetry", DecisionReport.topic)
        while time.monotonic() < end:
            if decisions.poll(100):
                heard.append((time.monotonic(), decisions.recv_multipart()))
    return [(at, unpack(DecisionReport, frames)[0]) for at, frames in heard]


def report_deadlines(bench, heard):
    """A decision is due one hop after its last sample was pushed. One that never came is missed."""
    times, stamps, computes = np.array([(at, r.time, r.compute_s) for at, r in heard]).T
    pushes = np.array(bench.pushes)[np.searchsorted(bench.last_stamps, stamps - 1e-4)]
    hop_s = np.median(np.diff(stamps))
    due = round((stamps[-1] - stamps[0]) / hop_s) + 1
    valid = np.array([report.probabilities is not None for _, report in heard])
    met = (valid & (times - pushes <= hop_s)).sum()
    print(
        f"Push to decision: median {1000 * np.median(times - pushes):.1f} ms, of which "
        f"{1000 * np.median(computes):.1f} in the actor; "
        f"{due - met} of {due} deadlines of {1000 * hop_s:.0f} ms missed."
    )


def report_processes(service, cost, _):
    names = {pid: name for name, pid in service.status()["pids"].items()}
    shares, sizes = cost.cpu_percent(), cost.megabytes()
    parts = (
        f"{names.get(pid, 'launcher')} {shares[pid]:.1f} % {sizes[pid]:.0f} MB" for pid in sizes
    )
    print(f"\nBy process: {', '.join(parts)}.")


def report_service(service, cost, latencies):
    row("Our whole service, to the frame on the port", latencies, cost)
    report_processes(service, cost, latencies)
    for arguments in (["--help"], ["ctl", "stop", "--run-dir", service.run_dir]):
        times = []
        for _ in range(15):
            began = time.monotonic()
            assert run_bci(*arguments).returncode == 0
            times.append(time.monotonic() - began)
        print(f"`bci {' '.join(arguments[:2])}`, start to exit: median {np.median(times):.3f} s.")


def report_row(service, cost, latencies):
    row("The same with CSP in place of the tangent space", latencies, cost)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20.0, help="to time each row for")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    psutil.cpu_times_percent()  # starts the count
    print("| 64 channels, 1024 Hz | Median, ms | p99 | Worst | CPU, % of a core | Memory, MB |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        for pipeline in ["ours"] if options.no_peers else PIPELINES:
            trivial(pipeline, Path(name), options.seconds)
        layout = layout_of(f"bench-{secrets.token_hex(4)}", 1024, ["eeg"] * 64)
        serve(Path(name), EEG_SETTINGS, [layout], options.seconds, report_service)
    with tempfile.TemporaryDirectory() as name:
        layout = layout_of(f"bench-{secrets.token_hex(4)}", 1024, ["eeg"] * 64)
        serve(Path(name), EEG_SETTINGS + WITH_CSP, [layout], options.seconds, report_row)
    for features, own in (("CSP and wPLI features", WITH_CSP), ("the tangent space", "")):
        print(f"\n306 MEG channels at 1 kHz, wPLI in three bands, 8 of EMG at 2 kHz; {features}.")
        stream = f"bench-{secrets.token_hex(4)}"
        meg = layout_of(stream, 1000, ["mag", "grad", "grad"] * 102)
        both = [meg, layout_of(f"{stream}-emg", 2000, ["emg"] * 8)]
        with tempfile.TemporaryDirectory() as name:
            text = MEG_SETTINGS + own
            serve(Path(name), text, both, 6 * options.seconds, report_processes, "close")
    shares = psutil.cpu_times_percent()
    print(f"\nThe host took away {getattr(shares, 'steal', 0):.1f} % of this machine's time.")


if __name__ == "__main__":
    main()
