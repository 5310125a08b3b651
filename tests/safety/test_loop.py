"""The loop with real ZeroMQ sockets, and a clock that the test moves."""

import json
from types import SimpleNamespace

import pytest
import zmq

from safety.hand import Action, Drive, HandReport
from safety.loop import Sockets, SupervisorLoop
from safety.machine import Mode
from safety.messages import Reply, Status
from safety.policy import Policy
from safety.supervisor import Supervisor
from tests.support.rig import OPEN, TICK_S, TODAY, obey


class Driver:
    def __init__(self):
        self.state = HandReport(Action.POLL, Drive.LIMP, OPEN)
        self.fault, self.sent, self.reports, self.times = None, [], [], set()

    def filenos(self):
        return (7,)

    def receive(self, now):
        self.times.add(now)
        reports, self.reports = self.reports, []
        return reports

    def send(self, command, now):
        self.times.add(now)
        self.sent.append(command)
        self.state = obey(self.state, command)
        self.reports.append(self.state)


class Bench:
    def __init__(self, context):
        def pair(name, own_kind, other_kind):
            own, other = context.socket(own_kind), context.socket(other_kind)
            own.bind(f"inproc://{name}")
            other.connect(f"inproc://{name}")
            return own, other

        intents, self.actor = pair("intents", zmq.PULL, zmq.PUSH)
        requests, self.client = pair("requests", zmq.ROUTER, zmq.DEALER)
        status, self.viewer = pair("status", zmq.XPUB, zmq.SUB)
        self.viewer.subscribe(b"")
        status.recv()
        self.sockets = Sockets(intents, requests, status, b"actor", b"client")
        self.now, self.sequence, self.hand, self.log = 64.0, 0, Driver(), []
        self.stop_problem = None
        self.journal = SimpleNamespace(problem=None)
        self.supervisor = Supervisor(Policy(), {}, self.log.append, lambda: TODAY, self.now)
        self.loop = SupervisorLoop(
            self.supervisor,
            self.hand,
            self.sockets,
            self.journal,
            lambda: self.now,
            lambda: self.stop_problem,
        )

    def intent(self, key=b"actor", **fields):
        self.sequence += 1
        intent = {"sequence": self.sequence, "usable_at": self.now, "arming": 1}
        intent |= {"model_trained_at": TODAY.isoformat(), **fields}
        self.actor.send_multipart([key, json.dumps(intent).encode()])

    def request(self, operation, key=b"client"):
        request = {"operation": operation, "sent_at": self.now, "source": "a test"}
        self.client.send_multipart([key, json.dumps(request).encode()])

    def run(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            self.now += TICK_S
            self.intent()
            self.loop.turn()

    def arm(self):
        self.run(0.6)
        self.request("arm")
        self.run(0.1)
        assert self.reply().refusal is None

    def reply(self):
        return Reply.model_validate_json(self.client.recv(zmq.NOBLOCK))

    def statuses(self):
        heard = []
        while self.viewer.get(zmq.EVENTS):
            topic, text = self.viewer.recv_multipart()
            assert topic == b"status"
            heard.append(Status.model_validate_json(text))
        return heard

    def alarms(self):
        return {alarm.code: alarm.message for alarm in self.supervisor.status().alarms}


@pytest.fixture
def waits(monkeypatch):
    """Each wait's sources and milliseconds. The fake clock would never end a real one."""
    asked, real_poll = [], zmq.zmq_poll

    def poll(sources, timeout):
        if len(sources) == 1:  # a look into one socket, which must not wait
            assert timeout == 0
            return real_poll(sources, timeout)
        asked.append(([source for source, flags in sources if flags == zmq.POLLIN], timeout))
        return []

    monkeypatch.setattr(zmq, "zmq_poll", poll)
    return asked


@pytest.fixture
def bench(waits):
    context = zmq.Context()
    yield Bench(context)
    context.destroy(0)


def test_it_waits_on_its_inputs_until_the_next_heartbeat(bench, waits):
    bench.loop.turn()
    bench.loop.turn()
    bench.now += 0.0125
    bench.loop.turn()
    assert len(bench.hand.sent) == 1
    bench.now = 64.02
    bench.loop.turn()
    assert len(bench.hand.sent) == 2
    assert [timeout for _, timeout in waits] == [0, 20, 8, 0]
    assert waits[0][0] == [bench.sockets.requests, bench.sockets.intents, 7]
    assert bench.hand.times == {64.0, 64.0125, 64.02}


@pytest.mark.rule("S2")
def test_a_stop_goes_out_at_once_and_before_a_waiting_intent_counts(bench):
    bench.arm()
    bench.intent(gesture="close")
    bench.request("stop")
    bench.request("status")
    bench.loop.turn()
    assert bench.hand.sent[-1].action is Action.LOCK
    assert bench.reply().status.mode is Mode.LOCKED
    bench.loop.turn()
    assert bench.reply().status.mode is Mode.MANUAL_EMERGENCY


@pytest.mark.parametrize(
    ("operation", "frames"), [("status", 0), ("notice", 0), ("setting", 1), ("intent", 1)]
)
def test_only_what_may_change_the_command_sends_a_frame_early(bench, operation, frames):
    bench.loop.turn()
    bench.intent() if operation == "intent" else bench.request(operation)
    bench.request("status")
    bench.loop.turn()
    assert len(bench.hand.sent) == 1 + frames


def test_a_refusal_reaches_the_client(bench):
    bench.request("arm")
    bench.loop.turn()
    assert "no signal" in bench.reply().refusal


@pytest.mark.rule("S6")
def test_a_driver_fault_locks_at_once(bench):
    bench.arm()
    bench.hand.fault = "unplugged"
    bench.loop.turn()
    assert (bench.hand.sent[-1].action, bench.supervisor.status().cause) == (
        Action.LOCK,
        "unplugged",
    )


@pytest.mark.rule("S6")
def test_messages_without_their_own_key_do_nothing_but_raise_an_alarm(bench):
    bench.arm()
    bench.intent(key=b"client", gesture="close")
    bench.request("setting", key=b"actor")
    bench.actor.send(b"actor")
    bench.run(1)
    assert (bench.supervisor.mode, bench.hand.state.position) == (Mode.NORMAL, OPEN)
    assert bench.alarms().keys() == {"bad-intent", "bad-request"}
    assert "key" in bench.alarms()["bad-request"]


@pytest.mark.parametrize("fields", [{"closure": 2}, {"usable_at": float("nan")}, {"speed": 1}])
def test_a_malformed_intent_does_nothing_but_raise_an_alarm(bench, fields):
    bench.arm()
    bench.intent(gesture="close", **fields)
    bench.run(1)
    assert bench.hand.state.position == OPEN
    assert "malformed" in bench.alarms()["bad-intent"]


def test_a_flood_of_requests_cannot_starve_the_heartbeat(bench):
    for _ in range(65):
        bench.request("status")
    bench.loop.turn()
    assert len(bench.hand.sent) == 1 and bench.sockets.requests.get(zmq.EVENTS) & zmq.POLLIN


def test_status_goes_out_ten_times_a_second_and_at_each_change(bench):
    bench.loop.turn()
    bench.now = 64.099
    bench.loop.turn()
    bench.now = 64.1
    bench.loop.turn()
    bench.request("stop")
    bench.loop.turn()
    assert [(status.time, status.mode) for status in bench.statuses()] == [
        (64.0, Mode.SETTING),
        (64.1, Mode.SETTING),
        (64.1, Mode.MANUAL_EMERGENCY),
    ]


@pytest.mark.rule("S16")
def test_a_full_disk_raises_an_alarm_and_delays_no_stop(bench):
    bench.arm()
    bench.journal.problem = "no space"
    bench.request("stop")
    bench.loop.turn()
    assert (bench.alarms()["safety-log"], bench.hand.state.drive) == ("no space", Drive.LOCKED)


@pytest.mark.rule("S2")
def test_losing_the_way_to_stop_locks_in_the_same_turn(bench):
    bench.arm()
    bench.stop_problem = "the socket is gone"
    bench.loop.turn()
    assert bench.hand.sent[-1].action is Action.LOCK
    assert bench.supervisor.status().cause == "the socket is gone"


@pytest.mark.rule("S7", "S20")
def test_shutdown_waits_for_the_lock(bench):
    bench.arm()
    asked = iter([False, True])
    receive = bench.hand.receive

    def receive_a_tick_later(now):
        bench.now += TICK_S
        return receive(now)

    bench.hand.receive = receive_a_tick_later
    bench.loop.run(lambda: next(asked))
    assert any(command.buzzer for command in bench.hand.sent) and not bench.hand.sent[-1].buzzer
    assert bench.hand.state.drive is Drive.LOCKED
    last = bench.statuses()[-1]
    assert (last.mode, last.cause) == (Mode.MANUAL_EMERGENCY, "the service was shut down")


@pytest.mark.rule("S7")
def test_a_bug_locks_the_hand_and_is_not_swallowed(bench):
    bench.arm()
    with pytest.raises(ZeroDivisionError):
        bench.loop.run(lambda: 1 / 0)
    assert bench.hand.state.drive is Drive.LOCKED
    assert bench.statuses()[-1].cause == "the supervisor failed"
