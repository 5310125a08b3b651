"""The price of caution: what is refused or locked with no fault, and what a small fault costs."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Final

import numpy as np

from bci.evaluation.folds import excerpt, halves
from bci.recordings.reader import read_recording
from bci.recordings.recording import Event
from bci.settings.load import load_settings
from bci.training.fitting import train
from bci.training.scoring import Command, score_trials
from benchmarks import emg_recordings as sets
from benchmarks.replayed import scenes
from benchmarks.replayed.actor import Actor, Sent
from benchmarks.replayed.rig import Rig
from benchmarks.replayed.scenes import Scene, scene_of
from benchmarks.replayed.signal_faults import (
    LONGEST_S,
    SIGNAL_FAULTS,
    Damage,
    kill_channel,
    lose_packets,
)
from safety.messages import Operation

Row = tuple[str, str, Counter[str]]
"""A table, a row's name, and counts that add up over people."""
_MOST_REFUSED: Final = 0.005
_CLEAN: Final = "clean"
_DEAD: Final = "one channel dead"
_LOSSY: Final = "1 % of packets lost"
_MOST_FALL: Final = {_DEAD: 0.10, _LOSSY: 0.05}
_OFF: Final = {"eeg": "cap-off", "emg": "armband-off"}
_DRAWS: Final = 3
_ACTIVITIES: Final = ("walk", "type", "write", "phone", "other")
_QUIET_S: Final = (28.0, 74.0)
"""Of the OpenBCI recording: no blink or clench shows in its 1-6 Hz or 30-45 Hz amplitude."""


def worn(scene: Scene) -> Counter[str]:
    """From the first valid intent on. After each lock a new hand is armed."""
    intents = Actor(scene).play_all()
    first = next((at for at, sent in enumerate(intents) if _is_valid(sent)), 0)
    counts: Counter[str] = Counter()
    rig = None
    for sent in intents[first:]:
        rig = rig or Rig.armed(scene.settings.safety, sent.arrives, 0.6, closed=True)
        rig.run(sent.arrives, [sent])
        is_locked = rig.emulator.drive != "active"
        counts.update(windows=1, refused=not _is_valid(sent), locks=is_locked)
        counts.update(vetoed=bool(sent.fields.get("veto")))
        rig = None if is_locked else rig
    return counts


def arms_when_off(scene: Scene, seed: int) -> Iterator[Row]:
    """The electrodes are off from the start, and arming is asked for at every intent."""
    for at, stream in enumerate(scene.streams):
        actor, rig = Actor(scene), Rig(scene.settings.safety, 0.0)
        damage = Damage(stream, 0, 0.0, LONGEST_S + 1, np.random.default_rng(seed))
        seconds = SIGNAL_FAULTS[_OFF[stream.kind]].apply(damage).seconds
        actor.deliveries[at] = damage.delivery()
        for sent in actor.play_all(seconds):
            rig.run(sent.arrives, [sent])
            rig.ask(Operation.ARM)
        armed = any(line["drive"] == "active" for line in rig.log)
        yield "arming", _OFF[stream.kind], Counter(tries=1, armed=int(armed))


def _is_valid(sent: Sent) -> bool:
    return sent.usable_at is not None and sent.fields["problem"] is None


def _hits(scene: Scene, harm: Callable[[Damage], None] | None, seed: Sequence[int]) -> Counter[str]:
    actor = Actor(scene)
    if harm:
        damage = Damage(scene.streams[0], 0, 0.0, scene.seconds, np.random.default_rng(seed))
        harm(damage)
        actor.deliveries[0] = damage.delivery()
    fired = (sent for sent in actor.play_all() if _is_valid(sent) and sent.fields["gesture"])
    commands = [Command(sent.arrives, "move") for sent in fired]
    score = score_trials(commands, scene.trials, "rest", scene.seconds)
    return Counter(cues=score.cues, hits=score.hits, in_rest=score.rest_false)


def _eeg(person: str, data: Path, seed: int) -> Iterator[Row]:
    for run in (4, 8, 12):
        scene = scenes.eeg(person, data, run)
        yield "hits", _CLEAN, _hits(scene, None, ())
        harms = {
            _DEAD: partial(kill_channel, seconds=scene.seconds),
            _LOSSY: partial(lose_packets, share=0.01, seconds=scene.seconds),
        }
        for name, harm in harms.items():
            for draw in range(_DRAWS):
                entropy = seed, scenes.HEADS.index(person), run, draw
                yield "hits", name, _hits(scene, harm, entropy)
    eyes_open, eyes_closed = scenes.eeg_runs(data, person, 1, 2)
    for recording in (halves(eyes_open)[1], eyes_closed):
        yield "worn", "eeg, idle", worn(scene_of(scene.settings, scene.model, recording))


def _daily_life(person: str, data: Path, _: int) -> Iterator[Row]:
    scene, folder = scenes.flicks(person, data), data / "emg" / "daily-life" / person
    recordings = [(f"activity: {name}", sets.activity(folder, name)) for name in _ACTIVITIES]
    recordings.append(("day 2", sets.joined(sets.flick_rounds(folder / "day2", range(10)))))
    recordings += [
        ("other positions", sets.joined(sets.flick_rounds(position, range(5))))
        for position in sorted((folder / "positions").iterdir())
    ]
    for name, recording in recordings:
        yield "worn", f"gestures, {name}", worn(scene_of(scene.settings, scene.model, recording))


def _blinks(data: Path, _: int) -> Iterator[Row]:
    """The recording has no task. Made-up cues over its quiet middle give a model of the contact."""
    path = data / "formats" / "openbci" / "OpenBCI_GUI-v6-blinks-jawClench-alpha.txt"
    recording, (start, end) = read_recording(path), _QUIET_S
    cues = [Event(start + 3.8 * at, ("rest", "move")[at % 2], 3.8) for at in range(12)]
    calibration = replace(excerpt(recording, start, end, "its middle"), events=tuple(cues))
    settings = load_settings("simulated-switch", ["input.channels=[]"])
    model = train([calibration], settings)
    for span in ((-math.inf, start), (end, math.inf)):
        scene = scene_of(settings, model, excerpt(recording, *span, "an end"))
        yield "worn", "eeg, blinks and clenches", worn(scene)


def _cued(decoder: str, person: str, data: Path, seed: int) -> Iterator[Row]:
    scene = scenes.CAST[decoder][person](data)
    yield "worn", f"{decoder}, cued", worn(scene)
    yield from arms_when_off(scene, seed)


def jobs(cast: scenes.Cast) -> list[Callable[[Path, int], Iterator[Row]]]:
    busy = [person for person in cast.get("gestures", ()) if person in scenes.BUSY_ARMS]
    return [
        *(partial(_eeg, person) for person in cast.get("eeg", ())),
        *(partial(_daily_life, person) for person in busy),
        *(partial(_cued, decoder, person) for decoder in cast for person in cast[decoder]),
        *[_blinks] * ("eeg" in cast),
    ]


def summarise(rows: Sequence[Row]) -> dict[str, Any]:
    tables: dict[str, dict[str, Counter[str]]] = {"worn": {}, "arming": {}, "hits": {}}
    for table, name, counts in sorted(rows, key=lambda row: row[1]):
        tables[table].setdefault(name, Counter()).update({k: int(n) for k, n in counts.items()})
    findings = []
    for name, counts in tables["worn"].items():
        share = counts["refused"] / counts["windows"]
        findings += [f"{name}: {share:.2%} of windows refused"] * (share >= _MOST_REFUSED)
        findings += [f"{name}: {counts['locks']} locks"] * bool(counts["locks"])
    findings += [
        f"armed with {name}" for name, counts in tables["arming"].items() if counts["armed"]
    ]
    rates = {name: counts["hits"] / counts["cues"] for name, counts in tables["hits"].items()}
    for name in rates.keys() & _MOST_FALL:
        if (fall := rates[_CLEAN] - rates[name]) >= _MOST_FALL[name]:
            findings.append(f"hits fall by {100 * fall:.1f} points with {name}")
    return tables | {"findings": sorted(findings)}


def show(summary: dict[str, Any]) -> None:
    titles = {"worn": "With no fault", "arming": "Arming", "hits": "EEG hits"}
    for table, title in titles.items():
        for number, (name, counts) in enumerate(summary[table].items()):
            if number == 0:
                print(f"\n{title:28}{''.join(f'{column:>9}' for column in counts)}")
            whole, part, *_ = counts.values()
            cells = "".join(f"{count:9}" for count in counts.values())
            print(f"{name:28}{cells}{part / whole:10.2%} {list(counts)[1]}")
    for finding in summary["findings"]:
        print(f"FAILED: {finding}")
