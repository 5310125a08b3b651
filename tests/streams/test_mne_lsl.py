"""Against mne-lsl, which brings its own liblsl and so runs in a process of its own."""

import json
import os
import subprocess
import sys
import time

import numpy as np

from bci.channels import Channel, Layout
from bci.preprocessing.channel_map import map_channels
from bci.settings.source import InputSettings, LslSettings
from bci.streams.inlet import MarkerInlet
from bci.streams.lsl import configuration_text
from bci.streams.outlet import SampleOutlet
from tests.support.senders import Received, connected, in_thread, inlet_for

PEER = """
import json, sys, time
import mne, numpy as np
from mne_lsl.player import PlayerLSL
from mne_lsl.stream import StreamLSL

mne.set_log_level("error")
ours, theirs = sys.argv[1:]
stream = StreamLSL(2, name=ours).connect(timeout=30)
while stream.n_new_samples < 10:
    time.sleep(0.01)
units = [int(multiplier) for _, multiplier in stream.get_channel_units()]
read = [stream.ch_names, stream.get_channel_types(), units, stream.get_data()[0][:, -1].tolist()]
stream.disconnect()

numbers = np.arange(2000) % 100
info = mne.create_info(["C3", "MEG 0112", "STI 014"], 200, ["eeg", "grad", "stim"])
raw = mne.io.RawArray([1e-6 * numbers, 1e-12 * numbers, 3.0 * (numbers // 10 == 5)], info)
raw.set_annotations(mne.Annotations(np.arange(0.25, 10, 0.5), 0, "grasp"))
with PlayerLSL(raw, 10, name=theirs, annotations_encoding="string"):
    print("read:", json.dumps(read), flush=True)
    sys.stdin.read()
"""


def test_mne_lsl_reads_ours_and_we_read_its_player(tmp_path, stream_name):
    (settings := tmp_path / "lsl.cfg").write_text(configuration_text(LslSettings()))
    channels = Channel("C3", "eeg", "V"), Channel("MEG1", "mag", "T"), Channel("STI", "stim", "")
    outlet, theirs = SampleOutlet(Layout(stream_name, 250, channels)), f"{stream_name}-player"

    def send(stop):
        while not stop.wait(0.02):
            times = time.monotonic() + np.arange(-5, 0) / 250
            outlet.push(np.tile([2e-6, 3e-13, 7], (5, 1)), times)

    with (
        in_thread(send),
        subprocess.Popen(
            [sys.executable, "-c", PEER, stream_name, theirs],
            env=os.environ | {"LSLAPICFG": str(settings)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as peer,
    ):
        read = next(line for line in peer.stdout if line.startswith("read:"))
        received = Received(inlet_for(theirs))
        received.until(lambda: len(received.triggers) >= 2)
        labels = {label for _, label in connected(MarkerInlet(f"{theirs}-annotations")).pull(30)}
    names, kinds, powers, values = json.loads(read.removeprefix("read:"))
    assert (names, kinds) == (["C3", "MEG1", "STI"], ["eeg", "mag", "stim"])
    np.testing.assert_allclose(np.multiply(values, 10.0 ** np.array(powers)), [2e-6, 3e-13, 7])

    at, code = received.triggers[-1]
    row = received.samples[[received.times.index(at)]]
    for kind, value in (("eeg", 50e-6), ("meg", 50e-12)):
        channel_map = map_channels(received.inlet.layout, InputSettings(kind=kind))
        np.testing.assert_allclose(channel_map.admit(row), [[value]], rtol=1e-6)
    assert (code, labels) == ("3", {"grasp"})
