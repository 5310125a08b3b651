import numpy as np
import pytest

from bci.pipeline.chain import DecodingChain
from tests.support.brains import RATE, acted, chances, samples_of, trained, turns

pytestmark = pytest.mark.rule("S4")


def decoded(samples, every, lost, size=2048):
    pipeline, updates = DecodingChain(*trained()), []
    for start in range(0, len(samples), every):
        pipeline.resume_at(start / RATE)
        run = samples[start : start + every - lost]
        for chunk in np.split(run, range(size, len(run), size)):
            updates += pipeline.push(chunk)
    return updates


@pytest.mark.parametrize("lost", [1, 3, 12])
def test_a_lost_packet_costs_no_window_and_no_command(lost):
    samples = samples_of(acted(*turns(2))) + 0.05
    clean, lossy = decoded(samples, 2048, 0), decoded(samples, 256, lost)
    assert [u.frame.t for u in lossy] == [u.frame.t for u in clean][: len(lossy)]
    assert all(update.probabilities for update in lossy if update.frame.t >= 1.5)
    assert [u.frame.t // 4 for u in lossy if u.command] == [1, 3]
    assert np.nanmean(abs(chances(lossy) - chances(clean)[: len(lossy)])) < 0.03
    np.testing.assert_array_equal(chances(decoded(samples, 256, lost, size=5)), chances(lossy))


def test_losses_add_up_so_a_trickle_is_no_signal():
    updates = decoded(samples_of(acted(*turns(2))), 32, 4)
    assert updates and not any(update.probabilities for update in updates)
