"""Every test here runs the house of `served`, whose prices are 0.1, 0.3, 0.3 and then the same again.

In a cheap hour it fills the battery to the 5 kWh that the two dear hours need. So a level of 20 % (2 kWh)
gives a charge of 3 kW, and 40 % gives 1 kW. A plan that had no reading would charge 5 kW.
"""

from contextlib import ExitStack

import pytest
from served import SetClock, at, rows, settings

from mesdsl.methods.pools.pool import InProcess
from mesdsl.service import planner
from mesdsl.service.connectors import link, webhook
from mesdsl.service.core import Service
from mesdsl.service.run import running


@pytest.fixture(autouse=True)
def without_waiting(monkeypatch):
    monkeypatch.setattr(planner, "Processes", lambda factory, check, _: InProcess(factory, check))
    for module in (link, webhook):
        monkeypatch.setattr(module, "FIRST_PAUSE", 0.05)


@pytest.fixture
def connected(tmp_path):
    """Starts a service with its scheduler and connectors, after stopping the last one."""
    with ExitStack() as stack:

        def start(config, **more):
            stack.close()
            more.setdefault("files", {"spot.csv": rows(0, *[0.1, 0.3, 0.3] * 3)})
            wanted, runners = link.connect(settings(tmp_path, config=config, **{"manual": False} | more))
            service = Service(wanted, SetClock(at(0)))
            stack.enter_context(running(service, runners))
            return service

        start.stop = stack.close
        yield start
