"""What the rigs share: the real supervisor on a fake clock, and what is sent to it."""

from datetime import UTC, datetime

from safety.messages import Intent, Operation, Request
from safety.supervisor import Supervisor

TODAY = datetime(2030, 6, 1, 12, tzinfo=UTC)


class Supervised:
    """A rig keeps the time in `now`."""

    today = trained_at = TODAY

    def start_supervisor(self, policy, gaps, log):
        self.sequence = 0
        self.supervisor = Supervisor(policy, gaps, log, self._today, self.now)

    @property
    def mode(self):
        return self.supervisor.mode

    @property
    def status(self):
        return self.supervisor.status()

    def send_intent(self, **fields):
        self.sequence += 1
        usual = {
            "sequence": self.sequence,
            "usable_at": self.now,
            "arming": self.supervisor.arming,
            "model_trained_at": self.trained_at,
        }
        intent = Intent(**usual | fields)
        self.supervisor.on_intent(intent, self.now)
        return intent

    def send_request(self, operation, answer, **fields):
        usual = {"operation": Operation(operation), "sent_at": self.now, "source": "a test"}
        self.supervisor.on_request(Request(**usual | fields), answer, self.now)

    def read_driver(self, hand):
        """As `safety.loop` does."""
        reports = hand.receive(self.now)
        if fault := hand.fault:
            self.supervisor.on_link_fault(fault, self.now)
            return
        for report in reports:
            self.supervisor.on_report(report, self.now)

    def _today(self):
        return self.today
