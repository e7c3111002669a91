"""The service's figures for Prometheus."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from mesdsl.service.records import ConnectorStatus, Step

_SECONDS = (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(name, meaning, labels, namespace="mesdsl", registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(name, meaning, labels, namespace="mesdsl", registry=registry)

        self._plans = counter("plans", "Steps that were decided, by the source of their action.", "source")
        self._seconds = Histogram(
            "mesdsl_plan_duration_seconds", "The time to decide a step.", buckets=_SECONDS, registry=registry
        )
        self.last_plan = gauge("last_plan_timestamp_seconds", "When the last real plan was made.")
        self.action_end = gauge("action_end_timestamp_seconds", "When the last step's set points lapse.")
        self.alarms = gauge("alarms", "Alarms that have not cleared, by cause.", "cause")
        self.overrides = gauge("overrides", "Overrides that the last step knew.")
        self.readings = counter("readings", "Readings that came in.")
        self.restarts = counter("planner_restarts", "Times that the planner's process was lost and replaced.")
        self.requests = counter("http_requests", "Requests that were answered, by status.", "status")
        labels = ("connector", "kind")
        self._connector_ok = gauge("connector_ok", "Whether a connector works without trouble.", *labels)
        self._connector_success = gauge(
            "connector_last_success_timestamp_seconds", "When a connector's exchange last worked.", *labels
        )
        self.connector_failures = counter(
            "connector_failures", "Failed exchanges and unusable values.", *labels
        )
        for source in ("plan", "previous-plan", "safe"):
            self._plans.labels(source)

    def count(self, step: Step) -> None:
        self._plans.labels(step.source).inc()
        self._seconds.observe(step.seconds)
        self.show(step)

    def show_connector(self, status: ConnectorStatus) -> None:
        self._connector_ok.labels(status.name, status.kind).set(status.ok)
        self._connector_success.labels(status.name, status.kind).set(status.last_success or 0)

    def show(self, step: Step) -> None:
        self.action_end.set(step.until)
        self.overrides.set(len(step.overrides))
        if step.source == "plan":
            self.last_plan.set(step.made)
