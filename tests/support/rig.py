"""The real supervisor on a fake clock, with a hand that does just what `safety.hand` says."""

from dataclasses import dataclass, replace
from datetime import timedelta

from safety.hand import Action, Drive, HandReport
from safety.machine import Mode
from safety.policy import Policy
from tests.support.supervised import TODAY, Supervised

OPEN, CLOSED = (0.0,) * 6, (1.0,) * 6
# Exact in binary, so that a test can stand on a limit itself.
TICK_S = 1 / 64
WAITING = "no answer yet"


def obey(hand, command):
    """The next report of an ideal hand, from its last one."""
    hand = replace(hand, answers=command.action, released=False)
    match command.action, hand.drive:
        case Action.ENGAGE, Drive.LIMP if not (hand.stop_latched or hand.power_cut):
            return replace(hand, drive=Drive.ACTIVE)
        case (Action.MOVE, Drive.ACTIVE) | (Action.OPEN, Drive.LIMP):
            return replace(hand, position=command.target)
        case Action.LOCK, Drive.ACTIVE:
            return replace(hand, drive=Drive.LOCKED)
        case Action.LIMP, _ if not hand.stop_latched:
            return replace(hand, drive=Drive.LIMP, power_cut=False)
        case Action.CUT_POWER, _:
            return replace(hand, drive=Drive.LIMP, power_cut=True)
    return hand


@dataclass
class Ticket:
    refusal: str | None = WAITING
    mode: Mode | None = None


class Rig(Supervised):
    def __init__(self, gaps=None, **policy):
        self.now, self.trained_at = 1024.0, TODAY - timedelta(days=1)
        self.log, self.commands = [], []
        self.hand = HandReport(Action.POLL, Drive.LIMP, OPEN)
        self.linked = self.has_signal = True
        self.source = "the wearer"
        self.start_supervisor(Policy(**policy), gaps or {}, self.log.append)

    @property
    def alarms(self):
        return {alarm.code: alarm for alarm in self.status.alarms}

    @property
    def unmet(self):
        return {check.name: check.problem for check in self.status.checklist if check.problem}

    def set_hand(self, **changes):
        self.hand = replace(self.hand, **changes)

    def intent(self, **fields):
        self.send_intent(**{"source": self.source} | fields)

    def exchange(self):
        self.commands.append(self.supervisor.command(self.now))
        if self.linked:
            self.hand = obey(self.hand, self.commands[-1])
            self.supervisor.on_report(self.hand, self.now)

    def report(self, **changes):
        self.supervisor.on_report(replace(self.hand, **changes), self.now)

    def run(self, seconds, **intent):
        for _ in range(round(seconds / TICK_S)):
            self.now += TICK_S
            if self.has_signal:
                self.intent(**intent)
            self.exchange()
        return self

    def request(self, operation, **fields):
        ticket = Ticket()

        def answer(refusal):
            assert ticket.refusal == WAITING, "answered twice"
            ticket.refusal, ticket.mode = refusal, self.mode

        self.send_request(operation, answer, **fields)
        return ticket

    def ask(self, operation, **fields):
        """Return the refusal, after one exchange with the hand."""
        ticket = self.request(operation, **fields)
        self.exchange()
        return ticket.refusal

    def armed(self):
        assert self.run(0.6).ask("arm") is None
        return self

    def grasping(self):
        self.armed().intent(gesture="close")
        self.run(1.0)
        return self

    def brought_to(self, mode):
        if mode is Mode.SETTING:
            return self.run(0.6)
        self.grasping()
        if mode is Mode.HOLD:
            self.intent(usable_at=None, problem="C3: flat")
        elif mode is not Mode.NORMAL:
            self.request("stop")
            if mode is Mode.MANUAL_EMERGENCY:
                self.exchange()
        assert self.mode is mode
        return self

    def logged(self, kind):
        return [entry.cause for entry in self.log if entry.kind == kind]
