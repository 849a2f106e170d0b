"""The fleet's figures in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from fleetree.fleet import views
from fleetree.fleet.coordinator import Coordinator
from fleetree.fleet.jobs.records import ENDS

_ROUND_BUCKETS = (0.001, 0.005, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)
_PROBLEMS = ("waiting", "deadlock", "robot", "store")
_REJECTIONS = ("malformed", "stale", "duplicate")


class Metrics(Collector):
    def __init__(self, coordinator: Coordinator) -> None:
        self._coordinator, self._registry = coordinator, CollectorRegistry()
        self.is_connected = True
        self.dropped = 0
        self.rounds = Histogram(
            "fleetree_round_seconds", "How long a round of the coordinator takes",
            buckets=_ROUND_BUCKETS, registry=self._registry,
        )  # fmt: skip
        self._registry.register(self)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        coordinator = self._coordinator
        tasks, counts = coordinator.tasks, views.job_counts(coordinator)
        links = {task.member.name: task.member.link for task in tasks}
        states = Counter(map(views.state_of, tasks))
        problems = Counter(problem.kind for problem in coordinator.problems.values())
        rejected = sum((link.channel.rejected for link in links.values()), Counter[str]())
        gauges = (
            (
                "jobs",
                "Jobs that have not ended",
                "status",
                {s: n for s, n in counts.items() if s not in ENDS},
            ),
            ("robots", "Robots", "state", {state: states[state] for state in views.ROBOT_STATES}),
            (
                "problems",
                "What is reported now",
                "kind",
                {kind: problems[kind] for kind in _PROBLEMS},
            ),
            (
                "battery_ratio",
                "Charge, from 0 to 1",
                "robot",
                {name: link.battery for name, link in links.items() if link.state},
            ),
        )
        counters = (
            ("jobs_ended", "Jobs that have ended", "status", {end: counts[end] for end in ENDS}),
            (
                "problems_reported",
                "Problems reported",
                "kind",
                {kind: coordinator.reported[kind] for kind in _PROBLEMS},
            ),
            (
                "messages_rejected",
                "Messages from robots that were rejected",
                "cause",
                {**{cause: rejected[cause] for cause in _REJECTIONS}, "overflow": self.dropped},
            ),
            (
                "events",
                "Preemptions, and trips to charge",
                "kind",
                {
                    kind: coordinator.queue.events[kind]
                    for kind in ("preemptions", "charges", "failed_charges")
                },
            ),
        )
        for kind, families in ((GaugeMetricFamily, gauges), (CounterMetricFamily, counters)):
            for name, text, label, values in families:
                family = kind(f"fleetree_{name}", text, labels=[label])
                for key, value in values.items():
                    family.add_metric([key], value)
                yield family
        yield GaugeMetricFamily(
            "fleetree_broker_connected", "1 while it is", int(self.is_connected)
        )
