import pytest
from served import settings

from mesdsl.methods.pools.pool import InProcess
from mesdsl.service import planner
from mesdsl.service.core import Service


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Starts a service, after closing the last one. It plans in this process, to spare the imports."""
    monkeypatch.setattr(planner, "Processes", lambda factory, check, _: InProcess(factory, check))
    services = []

    def start(*arguments, clock=None, **options):
        if services:
            services.pop().close()
        services.append(Service(settings(tmp_path, *arguments, **options), clock))
        return services[0]

    yield start
    for service in services:
        service.close()
