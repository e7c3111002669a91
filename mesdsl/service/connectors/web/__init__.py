"""The connector of the kind `http`, which polls web sources for prices, weather and Home Assistant's states.

`client` sends the requests. `prices`, `weather`, `any_url` and `home_assistant` turn their sources' answers
into a `series.Series`. `polling` hands those to a running service, and `download` to a CSV file.
"""

from mesdsl.service.connectors.interface import Link
from mesdsl.service.connectors.web.polling import poller_for
from mesdsl.service.connectors.web.settings import Settings

__all__ = ["Settings", "run"]

_LONGEST_WAIT = 1.0  # seconds between two looks at whether a request is due


def run(settings: Settings, link: Link) -> None:
    poller = poller_for(settings, link)
    while not link.stop.is_set():
        poller.poll()
        link.stop.wait(_LONGEST_WAIT)
