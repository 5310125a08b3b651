"""From a FieldTrip buffer, through source space, to the emulated hand, in real processes."""

import time

from bci.decoders.model import save_model
from bci.preprocessing.stored_inverse import save_inverse
from bci.settings.load import load_settings
from bci.training.fitting import train
from tests.support import meg
from tests.support.amplifiers import FieldTripServer, serving
from tests.support.senders import in_thread


def test_imagery_in_a_fieldtrip_buffer_closes_and_opens_the_hand(processes, stream_name, tmp_path):
    inverse, model = tmp_path / "head.bciinverse", tmp_path / "meg.bcimodel"
    save_inverse(meg.inverse(), inverse)
    named = f"input.inverse={inverse}"
    settings = load_settings("meg-regions", [named, "evidence.threshold=0.9"])
    # A buffer cannot say that its signal is simulated.
    save_model(train([meg.as_if_real(meg.recording())], settings), model)
    wearer, cues = meg.wearer(3), ["rest"]
    buffer = FieldTripServer(wearer.names, meg.RATE)

    def feed(stop):
        began = time.monotonic()
        while not stop.wait(0.03):
            due = int((time.monotonic() - began) * meg.RATE) - len(buffer.samples)
            buffer.add(wearer.generate(due, cues[-1]))

    with serving(buffer.talk) as address, in_thread(feed):
        units = ("--unit", "mag=T", "--unit", "grad=T/m")
        acquire = processes.bci("acquire", "fieldtrip", address, "--name", stream_name, *units)
        try:
            hand = processes.hand()
            service = processes.service(
                "meg-regions", model, stream_name, hand.port, "--set", named, "--set", "monitors={}"
            )
            service.arm()
            assert max(hand.now()["position"]) < 0.1
            cues.append("right")
            hand.wait_until_closed()
            cues.append("left")
            hand.wait_until_open()
            assert "Traceback" not in service.process.output
        finally:
            acquire.end()  # the server answers it until it hangs up
