"""Replays and records 306 channels at 1 kHz in real time, and compares every sample."""

import argparse
import secrets
import tempfile
from pathlib import Path

import numpy as np

from bci.acquisition.live_xdf import LiveXdf
from bci.recordings.reader import read_recording
from benchmarks.signals import Cost, layout_of
from tests.support.processes import Processes, wait_until

RATE = 1000
LAYOUT = layout_of("meg", RATE, ["mag", "grad", "grad"] * 102)


def samples_at(numbers):
    """Each value tells its own place, so a lost, repeated or swapped sample shows."""
    return (numbers[:, np.newaxis] * 512.0 + np.arange(306)) * 2.0**-70


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600)
    seconds, stream = parser.parse_args().seconds, f"bench-{secrets.token_hex(4)}"
    with tempfile.TemporaryDirectory() as name, Processes(folder := Path(name)) as processes:
        xdf = LiveXdf(folder / "source.xdf")
        xdf.add_signal("meg", LAYOUT)
        for numbers in np.arange(seconds * RATE).reshape(-1, RATE):
            xdf.write_samples("meg", samples_at(numbers), numbers / RATE)
        xdf.close()
        replay = processes.bci("replay", xdf.path, "--name", stream, "--wait")
        replay.wait_for_output("Replaying")
        record = processes.bci("record", folder / "copy.xdf", "--stream", stream)
        record.wait_for_output("Recording")
        cost = Cost(record.popen.pid)
        wait_until(lambda: replay.popen.poll() is not None, "the replay", seconds + 60)
        (cpu,), (memory,) = cost.cpu_percent().values(), cost.megabytes().values()
        assert record.end() == 0, record.output
        signal, done, wrong = read_recording(folder / "copy.xdf").signals[0], 0, 0
        for block in signal.blocks():
            expected = samples_at(done + np.arange(len(block.samples)))
            wrong += (block.samples != expected).any(axis=1).sum()
            done += len(block.samples)
    print(
        f"{seconds * RATE} samples sent, {done} recorded, {wrong} wrong, "
        f"{len(signal.stretches) - 1} gaps. The recorder: {cpu:.0f} % of a core, {memory:.0f} MB."
    )
    raise SystemExit(done != seconds * RATE or bool(wrong))


if __name__ == "__main__":
    main()
