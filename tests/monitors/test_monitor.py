import numpy as np
import pytest

from bci.acquisition.simulation import EEG_RATE, layout_of
from bci.errors import InputError
from bci.monitors.rhythm import Monitor
from bci.runtime.panels import Panel
from bci.runtime.plan import Endpoints, Plan
from bci.service.process_group import plan_for
from bci.settings.load import load_settings
from bci.settings.monitors.rhythm import Own
from bci.settings.root import Settings
from bci.streams.discovery import list_streams
from devices.amplifiers.wearer import SimulatedEeg
from tests.support.processes import wait_until


def test_the_rhythm_monitor_shows_imagery_as_a_dip_over_the_hand_area():
    wearer = SimulatedEeg(EEG_RATE, 1, 1)
    monitor = Monitor(layout_of(wearer, "s"), Settings(), Own())
    monitor.push(wearer.generate(30 * 256, "rest"))
    series, scalp, matrix = monitor.push(wearer.generate(4 * 256, "right"))[-3:]
    assert (series.kind, scalp.kind, matrix.kind) == ("series", "scalp map", "matrix")
    change = dict(zip(scalp.labels, scalp.values, strict=True))
    assert change["C3"] < -5 and change["C3"] < change["C4"] - 3
    assert series.values[-1] == scalp.values.min()
    assert matrix.values.diagonal() == pytest.approx(1)
    assert np.abs(matrix.values).max() <= 1 + 1e-9


def test_a_band_beyond_the_rate_is_refused():
    layout = layout_of(SimulatedEeg(EEG_RATE, 1, 1), "s")
    with pytest.raises(InputError, match="does not fit a rate"):
        Monitor(layout, Settings(), Own(band_hz=(100, 200)))


@pytest.mark.parametrize(
    ("kind", "shape", "words"),
    [("matrix", (2,), "shape"), ("series", (3,), "shape"), ("pie", (2,), "kind")],
)
def test_a_panel_that_cannot_be_drawn_is_refused(kind, shape, words):
    with pytest.raises(ValueError, match=words):
        Panel(kind, "title", ("a", "b"), np.zeros(shape))


def test_a_monitor_has_no_key_and_the_console_can_send_no_intent(tmp_path):
    plan = Plan.model_construct(endpoints=Endpoints.create(tmp_path))

    def keys(role):
        held = plan_for(role, plan).endpoints.model_dump()
        return {name for name, value in held.items() if name.endswith("_key") and value}

    assert keys("monitor") == set()
    assert keys("console") == {"request_key"}


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("monitors.mu.hop=1", "hop is not a setting of this kind; use kind, channels, band_hz"),
        ("monitors.mu.hop_s=9", "monitors.mu.hop_s is 9"),
        ("monitors.emg.kind=rhythm", "STREAM-emg is another stream's name"),
    ],
)
def test_a_monitors_bad_settings_are_named(override, words):
    with pytest.raises(InputError, match=words):
        load_settings(None, [override])


def test_each_kind_keeps_its_own_keys_on_the_way_to_its_process():
    overrides = ["monitors.a.Band_Hz=[4,7]", "monitors.b.kind=theirs", "monitors.b.gain=2"]
    sent = Settings.model_validate_json(load_settings(None, overrides).model_dump_json())
    assert (sent.monitors["a"].band_hz, sent.monitors["b"].gain) == ((4, 7), 2)


def test_without_a_port_the_service_watches_and_says_that_it_has_no_hand(processes, stream_name):
    processes.bci("simulate", "--name", stream_name)
    service = processes.service("simulated-switch", None, stream_name, None)
    assert "stops no real one" in service.ctl("stop").stdout
    wait_until(lambda: f"{stream_name}-wpli" in [s.name() for s in list_streams()], "wPLI")
    assert f"{stream_name}-mode" not in [stream.name() for stream in list_streams()]
    assert service.process.end() == 0
