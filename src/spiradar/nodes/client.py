"""A station seen from outside, through its public topics, services and action."""

import os
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import rclpy
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.client import Client as ServiceClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from spiradar.action import MeasureManeuver
from spiradar.errors import SpiRadarError
from spiradar.nodes import topics
from spiradar.nodes.base import prepare_environment
from spiradar.nodes.transport import Topic


class Client:
    """For the demo, the tests and the benchmarks. It works only while it waits in `until`.

    `seen[topic]` holds the last `keep` messages of each topic that it listens to. `tend` is called
    at each turn of a wait, and may raise to end it.
    """

    def __init__(
        self,
        namespace: str = "/",
        listen: Iterable[Topic] = (),
        *,
        domain: int | None = None,
        keep: int = 10_000,
        tend: Callable[[], object] = lambda: None,
    ) -> None:
        prepare_environment()
        self.tend = tend
        self.seen: dict[Topic, deque[Any]] = defaultdict(lambda: deque(maxlen=keep))
        self._context = rclpy.Context()
        no_handlers = SignalHandlerOptions.NO
        rclpy.init(
            args=[], context=self._context, domain_id=domain, signal_handler_options=no_handlers
        )
        self.node = rclpy.create_node(
            f"client_{os.getpid()}", namespace=namespace, context=self._context
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._clients: dict[str, ServiceClient] = {}
        self._action: ActionClient | None = None
        for topic in listen:
            # rclpy refuses a built-in method, which has no signature.
            topic.subscribe(self.node, partial(_keep, self.seen[topic]))

    def close(self) -> None:
        if self._action:
            self._action.destroy()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def last(self, topic: Topic) -> Any:
        return self.seen[topic][-1] if self.seen[topic] else None

    def heard(self, topic: Topic, such_that: Callable[[Any], object] = lambda _: True) -> Any:
        """Wait until the topic's last message is such, and return it. No order holds between
        topics, so a message on one never shows that another's has come."""
        seen = self.seen[topic]
        return self.until(lambda: seen and such_that(seen[-1]) and seen[-1], topic.name)

    def until(self, condition: Callable[[], Any], what: str, timeout_s: float = 120.0) -> Any:
        """Wait for the condition to give something true, and return that."""
        deadline_s = time.monotonic() + timeout_s
        while not (outcome := condition()):
            if time.monotonic() > deadline_s:
                raise SpiRadarError(f"waited {timeout_s:g} s for {what}; see the nodes' messages")
            self.tend()
            self._executor.spin_once(0.05)
        return outcome

    def pause(self, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end_s, "time to pass", seconds + 60)

    def answer(self, future: Future, what: str = "an answer") -> Any:
        self.until(future.done, what)
        return future.result()

    def call(self, service: str, kind: Any = None, /, **request: Any) -> Any:
        """The response of a service. Only those outside `topics.SERVICES` need their `kind`."""
        kind = kind or topics.SERVICES[service]
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        self.until(self._clients[service].service_is_ready, service)
        return self.answer(self._clients[service].call_async(kind.Request(**request)), service)

    def ask_for_blow(
        self,
        timeout_s: float = 0.0,
        on_feedback: Callable[[MeasureManeuver.Feedback], object] = lambda _: None,
    ) -> ClientGoalHandle:
        """Send a goal, and return its handle."""
        self._action = self._action or ActionClient(self.node, MeasureManeuver, topics.MEASURE)
        self.until(self._action.server_is_ready, topics.MEASURE)
        goal = MeasureManeuver.Goal(timeout_s=timeout_s)
        sent = self._action.send_goal_async(goal, lambda message: on_feedback(message.feedback))
        return self.answer(sent, "the goal's acceptance")

    def outcome(self, handle: ClientGoalHandle) -> MeasureManeuver.Result:
        return self.answer(handle.get_result_async(), "the blow").result


def _keep(kept: deque[object], message: object) -> None:
    kept.append(message)
