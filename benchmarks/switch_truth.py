"""The Pz-P4 switch on the input-gated wearer, and the switch cost's test where there is no cost.

python -m benchmarks.switch_truth
"""

import numpy as np

from bci.acquisition.simulation import simulate_recording
from bci.analysis.behaviour import TaskTrial, analyse_behaviour
from bci.analysis.statistics import welch_t
from bci.pipeline.offline import decode
from bci.settings.load import load_settings
from bci.training.fitting import train
from devices.amplifiers.simulated.oscillators import InputGated

RUNS, PEOPLE, EFFORTS = 200, 3, 20


def hand_switch():
    settings, delays, commands = load_settings("wpli-switch"), [], 0
    for person in range(1, PEOPLE + 1):
        taught, tried = (
            simulate_recording(InputGated(128, person, session), ["move"], EFFORTS)
            for session in (1, 2)
        )
        updates = decode(tried, settings, train([taught], settings))
        fired = np.array([update.frame.t for update in updates if update.command])
        delays += {at // 8: at % 8 - 4 for at in fired[::-1] if at % 8 > 4}.values()
        commands += len(fired)
    print(
        f"wpli-switch: {len(delays)} of {PEOPLE * EFFORTS} efforts, after a median "
        f"{np.median(delays):.2f} s; {commands - len(delays)} other commands"
    )


def false_costs():
    chance, ours, apart = np.random.default_rng(0), 0, 0
    for _ in range(RUNS):
        times = chance.normal(0.4, 0.04, 100) + chance.exponential(0.08, 100)
        kinds = ["switch"] * 40 + ["repeat"] * 60
        trials = [TaskTrial(0, "any", k, None, t) for k, t in zip(kinds, times, strict=True)]
        found = analyse_behaviour({"one": trials})
        ours += found.switch_costs[0].p <= 0.05
        kept = [np.sort(c.correct_s)[: len(c.correct_s) - c.slow] for c in found.cells]
        apart += welch_t(*kept).p <= 0.05
    print(
        f"no cost, one person, {RUNS} runs: {ours} rejected; {apart} with a cut for each condition"
    )


if __name__ == "__main__":
    hand_switch()
    false_costs()
