import os
from functools import partial

import pytest
from service.web.stand_ins import TOKEN, Recorder, StandIn


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    """Sets the token, and removes any proxy so that no request leaves this machine."""
    monkeypatch.setenv("WEB_TOKEN", TOKEN)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


def _stand_in():
    server = StandIn()
    yield server
    server.close()


web = pytest.fixture(_stand_in, name="web")
other = pytest.fixture(_stand_in, name="other")


@pytest.fixture
def connect(tmp_path):
    """Makes a connector from the text of its settings and the time at which it starts."""
    return partial(Recorder, tmp_path)
