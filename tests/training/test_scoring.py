"""The evidence stage, and the scores of the commands that it gives."""

import math

import pytest

from bci.settings.decoding import EvidenceSettings
from bci.training.scoring import (
    Command,
    Score,
    Step,
    commands_at,
    random_hit_rate,
    score_idle,
    score_trials,
)
from bci.training.trials import Trial

TRIALS = [
    Trial(0, 4, "rest"),
    Trial(4, 8, "move"),
    Trial(8, 12, "rest"),
    Trial(12, math.inf, "move"),
]


def scored(*times, name="move"):
    return score_trials([Command(t, name) for t in times], TRIALS, "rest", end=16)


@pytest.mark.parametrize(
    ("times", "hits", "repeats", "false"),
    [
        ((4.2,), 0, 0, 0),
        ((4.3,), 1, 0, 0),
        ((8.0,), 1, 0, 0),
        ((8.4,), 0, 0, 0),
        ((8.5,), 0, 0, 1),
        ((5.0, 7.0), 1, 1, 0),
        ((4.1, 7.0), 1, 1, 0),
        ((1.0, 3.0, 5.0, 15.0), 2, 0, 2),
    ],
)
def test_the_edges_of_a_hit_and_of_a_false_activation(times, hits, repeats, false):
    score = scored(*times)
    assert (score.cues, score.hits, score.repeats, score.rest_false) == (2, hits, repeats, false)


def test_scores_add_up_and_give_rates():
    score = (
        scored(1.0, 5.0, 7.0) + scored(6.0, name="other") + score_idle([Command(40, "a")], 30, 60)
    )
    assert (score.delays_s, score.wrong, score.hit_rate, score.repeat_rate) == ((1.0,), 1, 0.25, 1)
    assert score.rest_false_per_min == pytest.approx(60 / 14)
    assert score.idle_false_per_min == 2
    assert Score().hit_rate is Score().rest_false_per_min is Score().idle_false_per_min is None


def test_a_random_trigger():
    assert random_hit_rate(2.0, TRIALS, "rest") == pytest.approx(1 - math.exp(-2 / 60 * 3.7))
    assert random_hit_rate(2.0, TRIALS[:1], "rest") is None


def fired(*spells, threshold=0.7, **settings):
    """Each spell is the probability of a movement, or None for a veto, and its length."""
    chances = [p for p, seconds in spells for _ in range(round(seconds * 10))]
    steps = [Step((n + 1) / 10, p if p is None else (1 - p, p)) for n, p in enumerate(chances)]
    found = commands_at(threshold, steps, ("rest", "move"), EvidenceSettings(**settings), 0.1)
    return [command.t for command in found]


def test_one_effort_fires_once_however_long_and_through_a_blink():
    assert fired((1.0, 60)) == fired((1.0, 3), (None, 1), (1.0, 3)) == [0.5]


def test_a_second_effort_fires_after_rest_but_not_within_the_refractory_time():
    spells = (1.0, 1), (0.0, 1), (1.0, 1)
    assert len(fired(*spells)) == 2
    assert len(fired(*spells, refractory_s=3.0)) == 1


def test_flickers_and_doubt_do_not_fire():
    assert fired(*[(1.0, 0.2), (0.0, 0.5)] * 20) == fired(*[(1.0, 0.4), (None, 0.1)] * 20) == []
    assert fired((0.69, 60)) == fired((0.0, 60)) == []


def test_carry_over_discounts_a_lasting_state_but_not_a_fresh_effort():
    creeping = (0.65, 10), (0.75, 3)
    assert fired(*creeping) and not fired(*creeping, carry_over=3.0)
    fresh = (0.3, 10), (0.75, 3)
    assert fired(*fresh, carry_over=3.0) == fired(*fresh) != []


def test_carry_over_never_lets_a_held_effort_fire_again():
    assert len(fired((0.72, 20), (1.0, 5), carry_over=100.0)) == 1
