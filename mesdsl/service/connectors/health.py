"""Keeps a connector's troubles, and shows them in the alarms, the status and the metrics."""

import threading
from collections.abc import Sequence
from urllib.parse import quote, quote_plus

from mesdsl.service.core import Service
from mesdsl.service.records import ConnectorStatus

_MOST_SHOWN = 3  # troubles in one message
_LONGEST = 400  # characters of one trouble

# Who found a trouble. Each can end only the troubles that it found itself.
CRASH, CONNECTOR, VALUE, LIMIT = range(4)


class Health:
    """Any thread may use it. No secret gets past it."""

    def __init__(self, service: Service, name: str, kind: str, secrets: Sequence[str]) -> None:
        self._service, self._name, self._kind = service, name, kind
        spellings = {spelt for each in secrets for spelt in (each, quote(each, safe=""), quote_plus(each))}
        self._secrets = sorted(spellings, key=len, reverse=True)
        self._troubles: dict[tuple[int, str], str] = {}
        self._last_success: int | None = None
        self._lock = threading.Lock()
        service.metrics.connector_failures.labels(name, kind)
        self._show()

    def without_secrets(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text

    def trouble(self, subject: str) -> str | None:
        """What is wrong with one name, or with the connection if the subject is empty."""
        with self._lock:
            return next((text for (_, each), text in sorted(self._troubles.items()) if each == subject), None)

    def failed(self, finder: int, subject: str, message: str) -> None:
        with self._lock:
            self._service.metrics.connector_failures.labels(self._name, self._kind).inc()
            self._troubles[finder, subject] = " ".join(self.without_secrets(message).split())[:_LONGEST]
            self._show()

    def recovered(self, finder: int, subject: str) -> None:
        with self._lock:
            if self._troubles.pop((finder, subject), None):
                self._show()

    def succeeded(self) -> None:
        with self._lock:
            self._last_success = int(self._service.clock.now())
            self._show()

    def _message(self) -> str:
        """While the connection itself is at fault, the troubles of single names say nothing more."""
        troubles = sorted(self._troubles.items())
        if general := next((text for (_, subject), text in troubles if not subject), None):
            return general
        by_subject = {subject: text for (_, subject), text in reversed(troubles)}
        texts = [f"{subject}: {text}" for subject, text in sorted(by_subject.items())]
        more = [f"and {len(texts) - _MOST_SHOWN} more"] if len(texts) > _MOST_SHOWN else []
        return "; ".join(texts[:_MOST_SHOWN] + more)

    def _show(self) -> None:
        message, has_worked = self._message(), self._last_success is not None
        status = ConnectorStatus(
            name=self._name,
            kind=self._kind,
            ok=has_worked and not message,
            message=message or ("" if has_worked else "it is starting"),
            last_success=self._last_success,
        )
        self._service.show_connector(status)
        if message or has_worked:  # an alarm from before a restart stays until something is known
            self._service.report(self._name, f"the connector {self._name}: {message}" if message else None)
