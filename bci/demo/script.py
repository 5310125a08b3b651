"""The whole product on a simulated wearer and an emulated hand. It arms no other hand."""

import itertools
import json
import secrets
import tempfile
import threading
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack
from pathlib import Path
from typing import Final

from bci.acquisition.simulation import EEG_RATE, Simulation, simulate_recording
from bci.decoders.model import save_model
from bci.demo.stage import IMAGERY_S, Buttons, simulated_wearer
from bci.demo.summary import Observations, Summary, score_commands, score_hand
from bci.runtime.child import ServiceError
from bci.runtime.panels import DemoReport
from bci.runtime.telemetry import DecisionReport
from bci.service.emulated_hand import emulated_hand
from bci.service.launcher import Service, View, launch
from bci.settings.root import Settings
from bci.training.fitting import train
from devices.amplifiers.wearer import SimulatedEeg
from safety.machine import DRIVEN_MODES, Mode

PROFILE: Final = "simulated-switch"
FOR_NEWCOMERS: Final = (
    "monitors.mu.kind=rhythm",
    *("paradigm.blocks=3", "paradigm.trials_per_block=4", "paradigm.ready_s=3"),
    *("paradigm.cue_s=3.5", "paradigm.rest_s=[3.0, 3.5]", "paradigm.idle_s=0"),
)
"""With the console: a monitor to look at, and a calibration short enough to sit through."""

_CALIBRATION_TRIALS: Final = 20
_REST_S: Final = 3.0
_DROPOUT_SCENE_S: Final = 5.0
_PATIENCE_S: Final = 30.0
_REPORT_PERIOD_S: Final = 0.5
_SOURCE: Final = "the demo"


class _InterruptedError(Exception):
    """The user ended the demo early."""


class _TakenOverError(Exception):
    """Something happened that is not in the script, which must not arm or release over it."""


class Demo:
    _service: Service
    _wearer: Simulation
    _buttons: Buttons

    def __init__(
        self,
        stop: threading.Event,
        show: Callable[[View], None],
        narrate: Callable[[str], None],
        invite: Callable[[str], None] | None,
    ) -> None:
        self._stop, self._show, self._tell_terminal, self._invite = stop, show, narrate, invite
        self._seen = Observations()
        self._narration, self._report_due = "", 0.0
        self._was_pressed = False

    def run(
        self,
        settings: Settings,
        seconds: float,
        seed: int,
        run_dir: Path | None,
        started_at: float,
        *,
        stays: bool,
    ) -> Summary:
        """The script takes about `seconds`. With `stays`, the demo goes on until it is stopped."""
        self._narrate(f"Calibrating on {_CALIBRATION_TRIALS} trials of a simulated wearer.")
        calibration = simulate_recording(
            SimulatedEeg(EEG_RATE, seed, 0), ["move"], _CALIBRATION_TRIALS
        )
        model = train([calibration], settings)
        with tempfile.TemporaryDirectory(prefix="bci-demo-") as name:
            folder = Path(name)
            model_path, log = folder / "demo.bcimodel", folder / "hand.jsonl"
            save_model(model, model_path)
            stream, run_dir = f"simulated-{secrets.token_hex(3)}", run_dir or folder / "run"
            record_dir = run_dir / "recordings" if self._invite else None
            with ExitStack() as stack:
                port, tell_hand = stack.enter_context(emulated_hand(folder, log))
                self._wearer = stack.enter_context(
                    simulated_wearer(stream, seed, follows_cues=self._invite is not None)
                )
                self._buttons = Buttons(self._wearer, tell_hand)
                self._narrate("Starting the service, with an emulated hand.")
                self._service = stack.enter_context(
                    launch(
                        settings,
                        model_path,
                        stream,
                        port,
                        run_dir,
                        self._stop,
                        record_dir,
                        self._invite,
                    )
                )
                self._service.console_requests.press = self._press
                try:
                    self._perform(seconds, stays)
                except _InterruptedError:
                    if self._seen.released_at is None and not stays:
                        self._narrate("Ended early.")
            with log.open() as lines:
                end = self._seen.script_ended_at
                hand = list(itertools.takewhile(lambda at: at["t"] <= end, map(json.loads, lines)))
        summary = Summary(calibration_trials=model.description.trials["move"])
        score_commands(summary, self._seen)
        score_hand(summary, self._seen, hand, started_at)
        return summary

    def _perform(self, seconds: float, stays: bool) -> None:
        end = time.monotonic() + seconds
        try:
            self._play(seconds)
            end = 0.0
        except _TakenOverError as error:
            self._wearer.is_cut = self._buttons.is_cut
            if not self._buttons.is_imagining:
                self._wearer.cue("rest")
            if not self._was_pressed:
                self._narrate(f"The script ends here: {error}. The hand is yours.")
        else:
            if stays:
                self._narrate("Your turn: arm the hand and try the buttons, or calibrate.")
        finally:
            self._seen.script_ended_at = time.monotonic()
        if stays:
            self._tell_terminal("Press Ctrl-C to end the demo and see its summary.")
        while stays or time.monotonic() < end:
            self._turn()

    def _play(self, seconds: float) -> None:
        service, wearer, seen = self._service, self._wearer, self._seen
        self._until("a good signal", {Mode.SETTING}, self._has_armed)
        self._until("the arming", {Mode.SETTING, *DRIVEN_MODES}, self._has_seen_arming)
        self._narrate("Armed. Each spell of imagined movement toggles the grasp.")
        seen.cues_ended_at = time.monotonic()
        for _ in range(max(int((seconds - _DROPOUT_SCENE_S) // (IMAGERY_S + _REST_S)), 1)):
            cued_at = time.monotonic()
            self._narrate("The wearer imagines moving.")
            wearer.cue("move")
            self._pass(IMAGERY_S, DRIVEN_MODES)
            self._narrate("The wearer rests.")
            wearer.cue("rest")
            self._pass(_REST_S, DRIVEN_MODES)
            # Only a whole trial is scored.
            seen.cues.append(cued_at)
            seen.cues_ended_at = time.monotonic()
        self._narrate("The signal is cut. The hand holds, and locks after 2 s.")
        wearer.is_cut, seen.cut_at = True, time.monotonic()
        self._until("the lock", set(Mode) - {Mode.SETTING}, self._has_locked)
        self._narrate("The signal returns. The hand stays locked.")
        wearer.is_cut = False
        self._pass(2.5, {Mode.MANUAL_EMERGENCY})
        self._narrate("Released by hand: it goes limp.")
        seen.released_at = time.monotonic()
        if refusal := service.ask("release", _SOURCE):
            self._narrate(f"The release was refused: {refusal}")
        self._pass(0.5, set(Mode))

    def _has_armed(self) -> bool:
        status = self._service.view.status
        is_ready = status is not None and not any(check.problem for check in status.checklist)
        return is_ready and not self._service.ask("arm", _SOURCE)

    def _has_seen_arming(self) -> bool:
        status = self._service.view.status
        return status is not None and status.arming > 0

    def _has_locked(self) -> bool:
        status = self._service.view.status
        if status is None or status.mode is not Mode.MANUAL_EMERGENCY:
            return False
        if status.cause.startswith("stop from"):
            raise _TakenOverError(status.cause)
        return True

    def _pass(self, seconds: float, modes: Collection[Mode]) -> None:
        end = time.monotonic() + seconds
        self._until("time to pass", modes, lambda: time.monotonic() >= end)

    def _until(self, what: str, modes: Collection[Mode], has_come: Callable[[], bool]) -> None:
        """`modes` are those that the script expects meanwhile."""
        deadline = time.monotonic() + _PATIENCE_S
        while True:
            self._seen.updates += self._turn()
            status = self._service.view.status
            if self._was_pressed:
                raise _TakenOverError
            if status and status.mode not in modes:
                raise _TakenOverError(status.cause)
            if has_come():
                return
            if time.monotonic() > deadline:
                raise ServiceError(
                    f"the demo waited in vain for {what}; is this machine overloaded?"
                )

    def _turn(self) -> list[DecisionReport]:
        if self._stop.is_set():
            raise _InterruptedError
        updates = self._service.watch(0.05)
        self._buttons.advance()
        self._show(self._service.view)
        if (now := time.monotonic()) >= self._report_due:
            self._report_due = now + _REPORT_PERIOD_S
            report = DemoReport(
                time=now, narration=self._narration, buttons=self._buttons.offered()
            )
            self._service.console_requests.to_console.send(report)
        return updates

    def _press(self, button: str) -> str | None:
        narration = self._buttons.press(button)
        if narration is None:
            return "the demo has no such button"
        self._was_pressed = True
        self._narrate(narration)
        return None

    def _narrate(self, text: str) -> None:
        self._narration, self._report_due = text, 0.0
        self._tell_terminal(text)
