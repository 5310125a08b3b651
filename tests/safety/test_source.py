import pytest

from safety.hand import Drive
from safety.machine import Mode
from tests.support.rig import CLOSED, TICK_S, Rig

pytestmark = pytest.mark.rule("S19")
LOST = {"usable_at": None, "problem": "the stream has ended"}


@pytest.mark.parametrize("mode", [Mode.NORMAL, Mode.HOLD])
@pytest.mark.parametrize(
    "fields",
    [
        {"source": "a stranger"},
        {"source": "a stranger", **LOST},
        {"source": None},
        {"source": None, "problem": "the window is filling"},
    ],
)
def test_another_source_locks_at_once_and_moves_nothing(mode, fields):
    rig = Rig().brought_to(mode)
    rig.intent(gesture="open", **fields)
    assert rig.mode is Mode.LOCKED
    assert f"another device ({fields['source'] or 'unnamed'})" in rig.status.cause
    assert "armed with (the wearer)" in rig.status.cause
    rig.run(2, gesture="open")
    assert (rig.hand.drive, rig.hand.position) == (Drive.LOCKED, CLOSED)


@pytest.mark.parametrize("meanwhile", ["the wearer", None])
def test_the_same_source_may_return_in_time(meanwhile):
    rig = Rig().grasping()
    assert rig.run(1.5, source=meanwhile, **LOST).mode is Mode.HOLD
    assert max(rig.run(1, gesture="open").hand.position) < 0.01


def test_a_nameless_gap_does_not_make_the_next_source_the_wearers():
    rig = Rig().grasping().run(1, source=None, **LOST)
    assert rig.run(TICK_S, source="a stranger").mode is Mode.MANUAL_EMERGENCY


def test_a_new_source_must_be_steady_by_itself_and_is_then_the_only_one():
    rig = Rig().run(1)
    rig.source = "a spare cap"
    assert "not been steady" in rig.run(0.5).ask("arm")
    assert rig.run(TICK_S).ask("arm") is None
    assert rig.run(1).mode is Mode.NORMAL
    assert rig.run(TICK_S, source="the wearer").mode is Mode.MANUAL_EMERGENCY
