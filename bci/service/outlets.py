"""Publishes what is decoded and what the hand does on LSL. Control never waits for this process."""

import itertools
from typing import Final

import numpy as np
import zmq

from bci.arrays import Floats
from bci.runtime.child import Life, serve
from bci.runtime.plan import Plan
from bci.runtime.sockets import socket_context, subscribed
from bci.runtime.telemetry import CommandReport, SourceReport, UpdateReport, unpack
from bci.settings.root import Settings
from bci.streams import lsl
from bci.streams.outlet import MarkerOutlet, ResultOutlet
from devices import host
from safety.hand import JOINTS
from safety.loop import STATUS_TOPIC, waiting_messages
from safety.messages import Status

_MODE_REPEAT_S: Final = 1.0


class ResultStreams:
    """An update without usable signal is sent as NaN, so that the rate stays regular."""

    def __init__(self, source: SourceReport, settings: Settings) -> None:
        def outlet(suffix: str, stream_type: str, labels: list[str]) -> ResultOutlet:
            name = f"{source.stream}-{suffix}"
            return ResultOutlet(
                name, stream_type, labels, source.update_rate, source.layout.simulated
            )

        self.run = source.run
        pairs = list(itertools.combinations(source.regions or source.layout.names, 2))
        labels = [f"{band}:{one}-{other}" for band in settings.wpli.bands for one, other in pairs]
        self._probabilities = self._wpli = self._z_wpli = None
        if source.classes:
            self._probabilities = outlet("probabilities", "Probabilities", list(source.classes))
        if labels:
            self._wpli = outlet("wpli", "wPLI", labels)
        if labels and source.model:
            self._z_wpli = outlet("zwpli", "z-wPLI", labels)

    def has_reader(self) -> bool:
        outlets = (self._probabilities, self._wpli, self._z_wpli)
        return any(outlet.has_reader() for outlet in outlets if outlet)

    def push(self, update: UpdateReport, arrays: list[Floats]) -> None:
        _, wpli, z_wpli = (*arrays, None, None, None)[:3]
        probabilities = np.array([*update.probabilities.values()]) if update.probabilities else None
        rows = (self._probabilities, probabilities), (self._wpli, wpli), (self._z_wpli, z_wpli)
        for outlet, row in rows:
            if outlet:
                outlet.push(row, update.time)


def displaced_streams(settings: Settings) -> list[str]:
    """A monitor may be called `commands` or `hand`. It then keeps `STREAM-NAME` for itself."""
    return [name for name in ("commands", "hand") if name in settings.monitors]


class HandStreams:
    """The mode and the measured pose, which is NaN while the hand is out of reach."""

    def __init__(self, plan: Plan) -> None:
        self._modes = MarkerOutlet(f"{plan.stream}-mode")
        self._mode, self._mode_sent_at = "", 0.0
        self._poses = None
        if "hand" not in displaced_streams(plan.settings):
            self._poses = ResultOutlet(f"{plan.stream}-hand", "Position", JOINTS, 0.0, False)

    def push(self, status: Status) -> None:
        if status.mode != self._mode or status.time - self._mode_sent_at >= _MODE_REPEAT_S:
            self._mode, self._mode_sent_at = status.mode, status.time
            self._modes.push(str(status.mode), status.time)
        if self._poses:
            self._poses.push(np.array(status.hand.position) if status.hand else None, status.time)


def _command_outlet(plan: Plan) -> MarkerOutlet | None:
    if "commands" in displaced_streams(plan.settings):
        return None
    # With an id of its own, or LSL would hand a reader over to another service on this stream.
    return MarkerOutlet(f"{plan.stream}-commands", device=str(plan.run_dir.absolute()))


def main(life: Life) -> None:
    plan = life.plan
    host.lower_priority()
    lsl.configure(plan.settings.lsl)
    hand = HandStreams(plan) if plan.has_hand else None
    # Before the signal, so that a reader can be there for the first command.
    commands = _command_outlet(plan) if plan.model else None
    results: ResultStreams | None = None
    was_read = False
    with socket_context() as context:
        statuses = subscribed(context, plan.endpoints.status, STATUS_TOPIC)
        telemetry = subscribed(
            context, plan.endpoints.telemetry, SourceReport.topic, CommandReport.topic
        )
        life.announce_ready()
        while not life.stop.is_set():
            zmq.select([statuses, telemetry], [], [], 0.2)
            # An update can be megabytes, so the actor sends them only while someone reads.
            if (is_read := results is not None and results.has_reader()) != was_read:
                (telemetry.subscribe if is_read else telemetry.unsubscribe)(UpdateReport.topic)
                was_read = is_read
            for _, text in waiting_messages(statuses):
                if hand:
                    hand.push(Status.model_validate_json(text))
            for frames in waiting_messages(telemetry):
                if frames[0] == SourceReport.topic:
                    source, _ = unpack(SourceReport, frames)
                    if results is None or results.run != source.run:
                        results = ResultStreams(source, plan.settings)
                    if source.classes:
                        commands = commands or _command_outlet(plan)
                elif frames[0] == CommandReport.topic:
                    command, _ = unpack(CommandReport, frames)
                    if commands:
                        commands.push(command.class_name, command.time)
                elif results:
                    results.push(*unpack(UpdateReport, frames))


if __name__ == "__main__":
    serve(main)
