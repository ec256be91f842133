"""How far each stage has come in a stream, which is what lets a replay wait for the slowest."""

from typing import Any

from spiradar.msg import Progress
from spiradar.nodes import topics

REPORT_EVERY = 8
"""Messages with frames between two reports."""
WINDOW = 4 * REPORT_EVERY
"""A replay runs at most this many messages ahead of any stage."""


class Reporter:
    """Publishes one stage's `state`: soon after it changes, and twice a second in any case."""

    def __init__(self, node: Any, stage: str) -> None:
        self.state = Progress(stage=stage, last_output_s=-1.0)
        self._publisher = topics.PROGRESS.publisher(node)
        self._sent: tuple[str, int, bool] | None = None
        node.create_timer(0.5, self.publish)

    def begin(self, stream_id: str) -> None:
        state = self.state
        state.stream_id, state.sequence, state.finished = stream_id, 0, False
        state.last_output_s = -1.0

    def update(self, sequence: int, finished: bool = False) -> None:
        self.state.sequence, self.state.finished = sequence, finished
        if self._milestone() != self._sent:
            self.publish()

    def publish(self) -> None:
        self._sent = self._milestone()
        self._publisher.publish(self.state)

    def _milestone(self) -> tuple[str, int, bool]:
        state = self.state
        return state.stream_id, state.sequence // REPORT_EVERY, state.finished


class Upstream:
    """Whether a stage has received all that the one before it has published.

    Progress and outputs travel on two topics, and either can overtake the other.
    """

    def __init__(self, stage: str) -> None:
        self.stage = stage
        self._state = Progress()
        self._received = "", -1.0

    def take_progress(self, message: Any) -> None:
        if message.stage == self.stage:
            self._state = message

    def take_output(self, stream_id: str, time_s: float) -> None:
        self._received = stream_id, time_s

    def is_in(self, stream_id: str) -> bool:
        return self._state.stream_id == stream_id

    def settled(self, stream_id: str) -> Any:
        """The upstream stage's progress in this stream, or None while outputs are on their way."""
        received_s = self._received[1] if self._received[0] == stream_id else -1.0
        complete = self.is_in(stream_id) and received_s >= self._state.last_output_s
        return self._state if complete else None
