"""Runs a service: the scheduler and each connector in a thread of their own, and the routes in this one."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from mesdsl.service.clock import Clock
from mesdsl.service.core import Connector, Service
from mesdsl.service.http.guard import Access
from mesdsl.service.http.server import Listener
from mesdsl.service.journal import log
from mesdsl.service.loader import Settings
from mesdsl.service.records import Cause

_PAUSE, _LONGEST_PAUSE = 1.0, 60.0  # seconds before something that failed is tried again


def serve(
    settings: Settings, host: str, port: int, clock: Clock | None = None, connectors: Sequence[Connector] = ()
) -> None:
    """Returns when the process is told to stop."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S%z")
    log.setLevel(logging.INFO)
    with Listener(host, port, Access.of(settings.config, host), settings.config) as listener:
        service = Service(settings, clock)
        with running(service, connectors):
            log.info("serving %s at %s", settings.plant.name, listener.address)
            listener.serve(service)


@contextmanager
def running(service: Service, connectors: Sequence[Connector] = ()) -> Iterator[None]:
    """Within the block the service plans by the clock, unless it is manual. Afterwards it is closed."""
    stop, names = threading.Event(), {each.name for each in connectors}
    for alarm in service.alarms:
        if alarm.cause is Cause.CONNECTOR and alarm.subject not in names:
            service.report(alarm.subject, None)
    threads = [
        threading.Thread(target=_connect, args=(each, service, stop), daemon=True) for each in connectors
    ]
    if not service.settings.manual:
        threads.append(threading.Thread(target=_schedule, args=(service, stop), daemon=True))
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        service.stale.set()
        service.setup.planner.interrupt()
        for thread in threads:
            thread.join(5)
        service.close()


def _schedule(service: Service, stop: threading.Event) -> None:
    """Plans when a step begins, and again when its plan has become stale.

    A step that the store holds already is planned once more at the start, since an override may have come
    just before the last service ended.
    """
    service.stale.set()
    while not stop.is_set():
        latest, present = service.journal.latest, service.present
        if latest and latest.step.time == present and not service.stale.is_set():
            service.clock.wait(latest.step.until, service.stale)
            continue
        try:
            service.plan()
        except Exception as error:  # the routes still give the stand-in, and the next try may succeed
            if not stop.is_set():
                log.exception("the step could not be decided")
                service.journal.set_alarm(Cause.NO_PLAN, "", f"the step could not be decided: {error}")
            stop.wait(_PAUSE)


def _connect(connector: Connector, service: Service, stop: threading.Event) -> None:
    pause = _PAUSE
    while not stop.is_set():
        try:
            connector.run(service, stop)
            return
        except Exception as error:
            if not stop.is_set():
                service.report(connector.name, f"the connector {connector.name} failed: {error}")
        stop.wait(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)
