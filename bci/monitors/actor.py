"""A monitor actor: its own inlet, a low priority, no key to the supervisor, and results out."""

import importlib
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from typing import Final

import numpy as np
import zmq

from bci.channels import Layout
from bci.errors import InputError
from bci.features.stage import Stage
from bci.monitors import Mark, Output, SendsRows, TakesMarkers
from bci.runtime.child import Life, serve
from bci.runtime.feed import Feed
from bci.runtime.panels import Panel, PanelReport
from bci.runtime.plan import Plan
from bci.runtime.sockets import Context, connected, socket_context
from bci.runtime.telemetry import Publisher
from bci.settings.monitors import MonitorSettings, built_in_kinds
from bci.settings.root import Settings
from bci.streams import lsl
from bci.streams.companions import MarkerFollower, marker_streams
from bci.streams.discovery import wait_for
from bci.streams.inlet import Chunk
from bci.streams.outlet import MarkerOutlet, ResultOutlet
from bci.streams.triggers import Marker
from devices import host
from devices.plugins import find_plugin

MonitorKind = Callable[[Layout, Settings, MonitorSettings], Stage[Output]]
_PANEL_PERIOD_S: Final = 0.1
_STREAM_PERIOD_S: Final = 0.015
_MOST_WAITING: Final = 256


def _open_built_in(module: str, *given: object) -> Stage[Output]:
    """Only the kind that is asked for is imported."""
    stage: Stage[Output] = importlib.import_module(f"bci.monitors.{module}").Monitor(*given)
    return stage


def find_monitor(kind: str) -> MonitorKind:
    built_in = {name: partial(_open_built_in, module) for name, module in built_in_kinds().items()}
    return find_plugin("monitor", kind, built_in)


class MonitorActor:
    def __init__(self, plan: Plan, context: Context) -> None:
        assert plan.monitor is not None
        self._name, self._settings, self._stream = plan.monitor, plan.settings, plan.stream
        self._own = plan.settings.monitors[plan.monitor]
        self._kind = find_monitor(self._own.kind)
        self._panels = Publisher(connected(context, zmq.PUB, plan.endpoints.panels, 16))
        source = plan.settings.input
        source = source.model_copy(update={"channels": self._own.channels or source.channels})
        self._feed = Feed(0, plan.stream, source, None, self._panels)
        if self._own.kind != "sources":  # no other kind shows the leakage that regions need
            sensors = plan.settings.input.model_copy(update={"inverse": None})
            self._settings = plan.settings.model_copy(update={"input": sensors})
        self._stage: Stage[Output] | None = None
        self._outlet: MarkerOutlet | ResultOutlet | None = None
        self._followers: list[MarkerFollower] = []
        self._markers: list[Marker] = []

    @property
    def period_s(self) -> float:
        """Panels can wait. Waking with each chunk would compete with the control actor for it."""
        return _STREAM_PERIOD_S if self._outlet else _PANEL_PERIOD_S

    def connect(self) -> None:
        if not self._feed.connect():
            return
        self._stage = self._outlet = None
        layout, name = self._feed.channel_map.layout, f"{self._stream}-{self._name}"
        try:
            stage = self._kind(layout, self._settings, self._own)
        except InputError as error:
            raise InputError(f"monitors.{self._name}: {error}") from error
        if isinstance(stage, SendsRows):
            self._outlet = ResultOutlet(
                name, stage.row_type, stage.row_labels, stage.row_rate, layout.simulated
            )
        elif getattr(stage, "sends_marks", False):
            self._outlet = MarkerOutlet(name, simulated=layout.simulated)
        if isinstance(stage, TakesMarkers) and not self._followers:
            names = marker_streams(self._stream, self._settings.input)
            self._followers = [MarkerFollower(each) for each in names]
        self._stage, self._is_fresh = stage, True

    def turn(self) -> None:
        if self._feed.inlet.is_connected:
            for chunk in self._feed.inlet.pull(0.0):
                self._process(chunk)
            return
        # The control actor tells why the stream is of no use, and the panels say they are old.
        with suppress(InputError):
            self.connect()

    def close(self) -> None:
        for follower in self._followers:
            follower.close()

    def _process(self, chunk: Chunk) -> None:
        if self._stage is None:
            return
        if chunk.after_gap or self._is_fresh:
            self._stage.resume_at(float(chunk.times[0]))
            self._is_fresh = False
        newest = float(chunk.times[-1])
        for output in self._stage.push(self._feed.channel_map.admit(chunk.samples)):
            self._send(output, newest)
        if isinstance(self._stage, TakesMarkers):
            self._hand_over_markers(self._stage, newest)

    def _hand_over_markers(self, stage: TakesMarkers, newest: float) -> None:
        """A marker that came before its samples waits for them."""
        taken = [marker for follower in self._followers for marker in follower.take()]
        markers = sorted([*self._markers, *taken])
        self._markers = [marker for marker in markers if marker[0] > newest][:_MOST_WAITING]
        for at, label in markers:
            if at <= newest:
                stage.mark(label, round((newest - at) * self._feed.channel_map.layout.rate))

    def _send(self, output: Output, newest: float) -> None:
        if isinstance(output, Panel):
            described = {name: value for name, value in vars(output).items() if name != "values"}
            report = PanelReport(time=newest, monitor=self._name, **described)
            self._panels.send(report, np.asarray(output.values, np.float64))
            return
        at = newest - output.lag / self._feed.channel_map.layout.rate
        if isinstance(output, Mark):
            assert isinstance(self._outlet, MarkerOutlet), "the monitor must set sends_marks"
            self._outlet.push(output.label, at)
        else:
            assert isinstance(self._outlet, ResultOutlet), "the monitor must describe its rows"
            self._outlet.push(output.values, at)


def main(life: Life) -> None:
    host.lower_priority()
    lsl.configure(life.plan.settings.lsl)
    with socket_context() as context, closing(MonitorActor(life.plan, context)) as actor:
        wait_for(actor.connect, life.plan.settings.input.wait_s, life.stop.is_set)
        life.announce_ready()
        while not life.stop.wait(actor.period_s):
            actor.turn()


if __name__ == "__main__":
    serve(main)
