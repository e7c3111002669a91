"""One connection to an MQTT broker, through paho-mqtt.

Each connection has a new client and a clean session, so nothing that was meant for an earlier one is sent.
"""

import ssl
import time
from collections import deque
from contextlib import suppress
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from mesdsl.service.connectors.interface import ConnectorError, Link, Outlook
from mesdsl.service.connectors.mqtt import home_assistant, messages
from mesdsl.service.connectors.mqtt.settings import Settings
from mesdsl.service.connectors.polling import HIGHEST_BEAT, discard_unsent

_TURN = 0.25  # seconds of listening, after which the last message of each reading is handed in
_MOST_DOCUMENTS = 100  # that wait to be merged; older ones give way


def run(settings: Settings, link: Link) -> None:
    session = _Session(settings, link)
    try:
        session.open()
        while not link.stop.is_set():
            session.exchange()
    finally:
        session.close()


def _tls(settings: Settings, link: Link) -> ssl.SSLContext:
    """The broker's certificate and its name are always checked."""
    try:
        context = ssl.create_default_context(cafile=link.path(settings.ca_file) if settings.ca_file else None)
        if settings.certificate_file and settings.key_file:
            password = settings.key_password.reveal() if settings.key_password else ""
            context.load_cert_chain(
                link.path(settings.certificate_file), link.path(settings.key_file), password
            )
    except OSError as error:
        raise ConnectorError(f"cannot use its certificate or key files, which must be PEM: {error}") from None
    return context


class _Session:
    def __init__(self, settings: Settings, link: Link) -> None:
        self._settings, self._link = settings, link
        self._port = settings.port or (8883 if settings.tls else 1883)
        self._place = f"{settings.host}:{self._port}"
        self._is_publishing = bool(settings.prefix) and not link.is_dry_run
        self._client = paho.Client(
            CallbackAPIVersion.VERSION2,
            "" if link.is_dry_run else settings.client_id or "",  # the same id would oust a running service
            protocol=paho.MQTTv5 if settings.version == "5" else paho.MQTTv311,
            reconnect_on_failure=False,
        )
        self._answer: Any = None  # the broker's answer to the request to connect
        self._asked: dict[int | None, str] = {}  # the topic of each request that awaits an answer
        self._readings: dict[str, paho.MQTTMessage] = {}
        self._documents: deque[tuple[str, bytes]] = deque(maxlen=_MOST_DOCUMENTS)
        self._retained: dict[str, str] = {}  # the last payload on each topic that the broker keeps
        self._sent: object = None  # the action and the set points that were published last
        self._due, self._count = 0.0, 0

    # The connection.

    def open(self) -> None:
        client, settings = self._client, self._settings
        client.on_connect = lambda _client, _data, _flags, answer, _properties: setattr(
            self, "_answer", answer
        )
        client.on_subscribe = lambda _client, _data, number, answers, _properties: self._check(
            number, answers[0]
        )
        client.on_publish = lambda _client, _data, number, answer, _properties: self._check(number, answer)
        client.on_message = lambda _client, _data, message: self._receive(message)
        client.connect_timeout = settings.timeout
        if settings.tls:
            client.tls_set_context(_tls(settings, self._link))
        if settings.username:
            client.username_pw_set(
                settings.username, settings.password.reveal() if settings.password else None
            )
        if self._is_publishing:
            client.will_set(settings.topic("status"), "offline", qos=1, retain=True)
        self._connect()
        for topic in self._topics():
            self._asked[client.subscribe(topic, qos=1)[1]] = topic

    def _connect(self) -> None:
        settings, failure = self._settings, f"cannot connect to {self._place}"
        until = time.monotonic() + settings.timeout
        try:
            self._client.connect(
                settings.host, self._port, keepalive=min(max(1, round(settings.timeout)), 600)
            )
        except ssl.SSLCertVerificationError as error:
            raise ConnectorError(
                f"{failure}: its certificate is not trusted: {error.verify_message}"
            ) from None
        except (ssl.SSLError, ConnectionResetError):
            raise ConnectorError(f"{failure}: TLS failed; a broker without it needs tls = false") from None
        except OSError as error:
            raise ConnectorError(f"{failure}: {error.strerror or error}") from None
        discard_unsent(self._client.socket())
        while self._answer is None and time.monotonic() < until and not self._link.stop.is_set():
            if self._client.loop(_TURN):
                break
        if self._answer is None:
            hint = "see to `tls` and `version`, and whether it wants a client certificate"
            raise ConnectorError(f"{failure}: it does not answer as a broker; {hint}")
        if self._answer.is_failure:
            raise ConnectorError(f"{failure}: it answers '{self._answer}'")

    def _topics(self) -> set[str]:
        settings = self._settings
        topics = {each.topic for each in settings.readings.values()} | self._written_topics()
        topics |= {each.topic for each in settings.tables.values()}
        if settings.home_assistant and self._is_publishing:
            topics.add(home_assistant.status_topic(settings.home_assistant))
        return topics

    def _written_topics(self) -> set[str]:
        settings = self._settings
        if not settings.write or self._link.is_dry_run:
            return set()
        return {each.topic for each in settings.setpoints.values()}

    def _check(self, number: int, answer: Any) -> None:
        if (topic := self._asked.pop(number, None)) is None:
            return
        if answer.is_failure:
            self._link.failed(f"the broker answers '{answer}'", f"the topic {topic}")
        else:
            self._link.succeeded(f"the topic {topic}")

    def exchange(self) -> None:
        until = time.monotonic() + min(_TURN, self._settings.interval)
        while (left := until - time.monotonic()) > 0:
            if self._client.loop(left):
                raise ConnectorError(f"the connection to {self._place} was lost")
        self._hand_in()
        self._publish(self._link.outlook())

    def close(self) -> None:
        """Without a goodbye, so that the broker publishes the last will just as when the service dies."""
        if connection := self._client.socket():
            with suppress(OSError):
                connection.close()

    # What comes in.

    def _receive(self, message: paho.MQTTMessage) -> None:
        settings, topic = self._settings, message.topic
        self._readings |= {name: message for name, each in settings.readings.items() if each.topic == topic}
        if message.payload:  # an empty message only clears a retained one
            feeds = (name for name, each in settings.tables.items() if each.topic == topic)
            self._documents.extend((name, bytes(message.payload)) for name in feeds)
        if message.retain and topic in self._written_topics():
            # Another program has left a set point there, which each new subscriber would be given.
            self._client.publish(topic, b"", retain=True)
        device = settings.home_assistant
        if device and topic == home_assistant.status_topic(device) and message.payload == b"online":
            self._retained, self._due = {}, 0.0

    def _hand_in(self) -> None:
        received, self._readings, samples = self._readings, {}, {}
        for name, message in received.items():
            source = self._settings.readings[name]
            if message.retain and not (source.retained or source.time_field):
                self._link.failed("only a retained message has come, and its age is unknown", name)
            else:
                samples[name] = messages.sample_in(bytes(message.payload), source)
                self._link.succeeded(name)
        self._link.deliver(samples)
        while self._documents:
            name, document = self._documents.popleft()
            try:
                self._link.deliver_rows(name, document)
                self._link.succeeded(name)
            except ConnectorError as error:
                self._link.failed(str(error), name)

    # What goes out.

    def _publish(self, outlook: Outlook) -> None:
        settings, news = self._settings, (outlook.action, outlook.setpoints)
        if self._is_publishing:
            self._retain(settings.topic("alarms"), messages.alarms(outlook))
        if time.monotonic() < self._due and news == self._sent:
            return
        self._due, self._sent = time.monotonic() + settings.interval, news
        expires = int(self._link.now()) + settings.lifetime
        self._write(outlook, expires)
        if self._is_publishing:
            if (device := settings.home_assistant) and outlook.units:
                discovery = home_assistant.discovery(settings, device, outlook)
                self._retain(home_assistant.discovery_topic(device), discovery)
            self._retain(settings.topic("status"), "online")
            self._retain(settings.topic("plan"), messages.plan(outlook))
            self._send(settings.topic("advice"), messages.advice(outlook, expires))
        self._link.succeeded()

    def _write(self, outlook: Outlook, expires: int) -> None:
        """A heartbeat vouches for all set points, so with one they are sent together or not at all."""
        settings = self._settings
        if not outlook.setpoints or (settings.heartbeat and len(outlook.setpoints) < len(settings.setpoints)):
            return
        for name, number in outlook.setpoints.items():
            output = settings.setpoints[name]
            self._send(output.topic, messages.setpoint(number, output, expires))
        if settings.heartbeat:
            self._count = self._count % HIGHEST_BEAT + 1
            self._send(settings.heartbeat.topic, str(self._count))

    def _send(self, topic: str, payload: str) -> None:
        """At most once and not retained, so that no broker keeps it for a device that is away."""
        properties = Properties(PacketTypes.PUBLISH)
        properties.MessageExpiryInterval = self._settings.lifetime
        self._client.publish(topic, payload, properties=properties if self._settings.version == "5" else None)

    def _retain(self, topic: str, payload: str) -> None:
        if self._retained.get(topic) != payload:
            self._retained[topic] = payload
            self._asked[self._client.publish(topic, payload, qos=1, retain=True).mid] = topic
