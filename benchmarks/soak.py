"""Hours of use: the whole service in real time, or a day of signal through the pipeline."""

import argparse
import itertools
import json
import secrets
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

from bci.acquisition.simulation import EEG_RATE, simulate_recording
from bci.decoders.model import save_model
from bci.pipeline.chain import DecodingChain
from bci.preprocessing.channel_map import map_channels
from bci.recordings.reader import read_recording
from bci.settings.load import load_settings
from bci.training.fitting import train
from benchmarks.console import watch
from devices.amplifiers.wearer import SimulatedEeg
from tests.support.processes import Processes, run_bci

PROFILE = "simulated-switch"


def calibrated():
    calibration = simulate_recording(SimulatedEeg(EEG_RATE, 1, 0), ["move"], 20)
    return train([calibration], load_settings(PROFILE))


def footprint(process):
    return process.memory_info().rss / 1e6, process.num_fds()


def pipeline_flat_out(hours):
    """The same 64 s again and again: once adaptation has settled, the rounds must be equal."""
    model, settings = calibrated(), load_settings(PROFILE)
    signal = simulate_recording(SimulatedEeg(EEG_RATE, 1, 1), ["move"], 8).signals[0]
    samples = map_channels(signal.layout, settings.input, model.description.layout).admit(
        signal.read()
    )
    pipeline, rounds, began = (
        DecodingChain(settings, model),
        round(hours * 3600 / 64),
        time.monotonic(),
    )
    kept, commands = [], set()
    for number in range(rounds):
        updates = pipeline.push(samples)
        if number:
            commands.add(sum(bool(update.command) for update in updates))
        if number in (rounds // 4, rounds - 1):
            wpli = np.array([update.frame.measures.wpli for update in updates])
            probabilities = np.array([update.probabilities["move"] for update in updates])
            kept.append((wpli, probabilities, footprint(psutil.Process())))
    (wpli, probabilities, before), (last_wpli, last_probabilities, after) = kept
    print(
        f"{hours:g} h in {time.monotonic() - began:.0f} s. From a quarter of the way to the end: "
        f"wPLI differs by at most {np.abs(wpli - last_wpli).max():.1e}, probabilities by "
        f"{np.abs(probabilities - last_probabilities).max():.1e}; "
        f"{before[0]:.0f} to {after[0]:.0f} MB, {before[1]} to {after[1]} descriptors. "
        f"Commands in each round of 8 cues: {sorted(commands)}."
    )


def service_in_real_time(minutes):
    stream, over = f"soak-{secrets.token_hex(4)}", threading.Event()
    with tempfile.TemporaryDirectory() as name, Processes(folder := Path(name)) as processes:
        save_model(calibrated(), model := folder / "model")
        wearer = psutil.Process(processes.bci("simulate", "--name", stream).popen.pid)
        hand = processes.hand()
        service = processes.service(PROFILE, model, stream, hand.port, headless=False)
        service.arm()
        status = service.status()
        viewer = threading.Thread(target=watch, args=(status["console_url"], over), daemon=True)
        viewer.start()
        pids = {"launcher": service.process.popen.pid, **status["pids"]}
        footprints, locks = [], Counter()
        for pause in itertools.islice(itertools.cycle([1.0, 4.0]), round(minutes)):
            end = time.monotonic() + 60
            wearer.suspend()
            time.sleep(pause)
            wearer.resume()
            seen = {name: [] for name in pids}
            while time.monotonic() < end:
                if (status := service.status())["mode"] == "manual_emergency":
                    locks[f"in a minute with a {pause:g} s dropout: {status['cause']}"] += 1
                    service.ask("release")
                    service.arm()
                for name, pid in pids.items():
                    seen[name].append(footprint(psutil.Process(pid)))
                time.sleep(0.7)
            footprints.append({name: np.array(rows) for name, rows in seen.items()})
        assert viewer.is_alive(), "the viewer was thrown out"
        over.set()
        assert service.process.end() == 0
        print(f"{minutes:g} min, {len(footprints)} dropouts, half of them over 2 s. Locks:")
        print("\n".join(f"{count:4} {cause}" for cause, count in locks.items()))
        # Each look for an absent marker stream opens sockets for a moment, so a range is given.
        print("\n| Process | MB after a sixth | MB at the end | Descriptors |\n|---|---|---|---|")
        for name in pids:
            before, after = footprints[len(footprints) // 6][name], footprints[-1][name]
            ranges = (f"{rows[:, 1].min():.0f}-{rows[:, 1].max():.0f}" for rows in (before, after))
            print(f"| {name} | {before[-1, 0]:.1f} | {after[-1, 0]:.1f} | {', '.join(ranges)} |")
        check_recording(*(service.run_dir / "recordings").iterdir(), model)


def check_recording(path, model):
    results = read_recording(path).results
    live = [json.loads(row[0]) for _, row in results["bci-decisions"].rows()]
    lost = sum(json.loads(row[0])["lost"] for _, row in results["bci-acts"].rows())
    again = map(json.loads, run_bci("decode", PROFILE, path, "--model", model).stdout.splitlines())
    keys = ("t", "probabilities", "command")
    same = sum(all(a[key] == b[key] for key in keys) for a, b in zip(live, again, strict=True))
    print(
        f"\nThe recording: {lost} losses; decoded again, {same} of {len(live)} decisions are equal."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["service", "pipeline"])
    parser.add_argument("--minutes", type=float, default=30, help="of the service")
    parser.add_argument("--hours", type=float, default=24, help="through the pipeline")
    options = parser.parse_args()
    if options.what == "service":
        service_in_real_time(options.minutes)
    else:
        pipeline_flat_out(options.hours)


if __name__ == "__main__":
    main()
