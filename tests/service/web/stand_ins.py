"""A web server on loopback, the answers of each source, and a service that only records what it is told."""

import json
import threading
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

from mesdsl.series.time.timeline import stamp
from mesdsl.service.connectors.interface import Need
from mesdsl.service.connectors.web import Settings
from mesdsl.service.connectors.web.polling import poller_for

TOKEN = "s3cret/t0ken+42"
HOUR, DAY = 3600, 86_400


def at(text):
    """Seconds since 1970 for a time in UTC."""
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())


@dataclass
class Asked:
    path: str
    query: dict
    headers: dict


class StandIn(ThreadingHTTPServer):
    """`answer` is a body, or (status, body, headers), or a function from the request to either.

    A body is text, bytes, something to send as JSON, or a generator of the whole answer's raw bytes.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.host = f"127.0.0.1:{self.server_port}"
        self.url, self.answer, self.asked = f"http://{self.host}", (500, "no answer is set"), []
        self.ended = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()

    def close(self):
        self.ended.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path)
        asked = Asked(parts.path, dict(parse_qsl(parts.query, keep_blank_values=True)), dict(self.headers))
        self.server.asked.append(asked)
        answer = self.server.answer(asked) if callable(self.server.answer) else self.server.answer
        with suppress(ConnectionError):
            for chunk in answer if hasattr(answer, "send") else [_whole(answer)]:
                self.wfile.write(chunk)

    def log_message(self, *_):
        pass


def _whole(answer):
    status, body, headers = (*answer, {})[:3] if isinstance(answer, tuple) else (200, answer, {})
    body = json.dumps(body) if isinstance(body, dict | list) else body
    body = body.encode() if isinstance(body, str) else body
    lines = "".join(
        f"{name}: {value}\r\n" for name, value in {"Content-Length": len(body), **headers}.items()
    )
    return f"HTTP/1.0 {status} Status\r\n{lines}\r\n".encode() + body


def energy_charts(start, prices, step=HOUR, unit="EUR / MWh"):
    times = [start + step * number for number in range(len(prices))]
    return {
        "license_info": "a licence",
        "unix_seconds": times,
        "price": prices,
        "unit": unit,
        "deprecated": False,
    }


def energi_data_service(start, prices, area="DK1"):
    """Quarter hours with the newest first, and a krone at a tenth of a euro."""
    records = [
        {
            "TimeUTC": stamp(start + 900 * number)[:-1],
            "TimeDK": datetime.fromtimestamp(start + 900 * number, ZoneInfo("Europe/Copenhagen")).isoformat()[
                :19
            ],
            "PriceArea": area,
            "DayAheadPriceEUR": price,
            "DayAheadPriceDKK": price and 10 * price,
        }
        for number, price in enumerate(prices)
    ]
    return {"total": len(records), "limit": 0, "dataset": "DayAheadPrices", "records": records[::-1]}


def entsoe_series(start, hours, points, sequence=None, curve="A03", per="MWH"):
    """`points` maps positions, which count from 1, to prices."""
    tag = "classificationSequence_AttributeInstanceComponent.position"
    number = f"<{tag}>{sequence}</{tag}>" if sequence else ""
    first, last = stamp(start)[:16], stamp(start + hours * HOUR)[:16]
    rows = "".join(
        f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
        for position, price in points.items()
    )
    return (
        f"<TimeSeries><currency_Unit.name>EUR</currency_Unit.name><curveType>{curve}</curveType>"
        f"<price_Measure_Unit.name>{per}</price_Measure_Unit.name>{number}"
        f"<Period><timeInterval><start>{first}Z</start><end>{last}Z</end>"
        f"</timeInterval><resolution>PT60M</resolution>{rows}</Period></TimeSeries>"
    )


def entsoe(*series):
    return (
        f'<?xml version="1.0"?>\n<Publication_MarketDocument>{"".join(series)}</Publication_MarketDocument>'
    )


def acknowledgement(text):
    reason = f"<Reason><code>999</code><text>{text}</text></Reason>"
    return f"<Acknowledgement_MarketDocument>{reason}</Acknowledgement_MarketDocument>"


def open_meteo(start, block="hourly", **variables):
    """Each variable is given as (unit, values)."""
    step, count = HOUR if block == "hourly" else 900, len(next(iter(variables.values()))[1])
    return {
        "latitude": 52.5,
        "longitude": 13.4,
        "utc_offset_seconds": 0,
        "timezone": "GMT",
        f"{block}_units": {"time": "unixtime"} | {name: unit for name, (unit, _) in variables.items()},
        block: {"time": [start + step * number for number in range(count)]}
        | {name: values for name, (_, values) in variables.items()},
    }


def state(value, time, unit="W", reported=None, **attributes):
    """A state of Home Assistant."""
    changed, reported = (stamp(each).replace("Z", "+00:00") for each in (time, reported or time))
    times = {"last_changed": changed, "last_updated": changed, "last_reported": reported}
    return {
        "entity_id": "sensor.x",
        "state": value,
        "attributes": {"unit_of_measurement": unit, **attributes},
    } | times


def history(*changes, unit="W"):
    """Takes pairs of a time and a state. Only the first is in full, as `minimal_response` asks."""
    first, *rest = (state(value, time, unit) for time, value in changes)
    return [[first, *({key: each[key] for key in ("state", "last_changed")} for each in rest)]]


def settings_of(text):
    return Settings.model_validate({"kind": "http", **tomllib.loads(text)})


class Recorder:
    """Stands in for the service behind one connector. Its clock moves only when `poll` is given a time."""

    name, is_dry_run, zone = "web", False, ZoneInfo("Europe/Berlin")

    def __init__(self, folder, text, time, history=0, horizon=DAY, stored_until=None):
        self.folder, self.time, self.history, self.horizon = folder, at(time), history, horizon
        self.stop, self.stored_until = threading.Event(), stored_until
        self.rows, self.headers, self.documents, self.samples, self.troubles = {}, {}, [], [], {}
        settings = settings_of(text)
        assert not list(settings.mistakes())
        self._poller = poller_for(settings, self)

    def poll(self, time=None, later=0):
        self.time = (at(time) if time else self.time) + later
        self._poller.poll()
        return self

    def values(self, name="spot.csv"):
        return [value for _, (_, value) in sorted(self.rows.get(name, {}).items())]

    def span(self, name="spot.csv"):
        return min(self.rows[name]), max(end for end, _ in self.rows[name].values())

    def now(self):
        return self.time

    def need(self, name):
        stored = self.span(name)[1] if name in self.rows else self.stored_until
        return Need(self.time - self.history, self.time + self.horizon, stored)

    def deliver(self, samples):
        self.samples.append(dict(samples))

    def deliver_rows(self, name, rows):
        if isinstance(rows, bytes):
            self.documents.append(rows)
            return
        self.headers[name] = rows.columns[1]
        for start, end, value in rows.itertuples():
            self.rows.setdefault(name, {})[start.timestamp()] = end.timestamp(), value

    def succeeded(self, subject=""):
        self.troubles.pop(subject, None)

    def failed(self, message, subject=""):
        self.troubles[subject] = message
