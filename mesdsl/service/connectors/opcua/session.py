"""Reads and writes the nodes of one OPC UA server, through asyncua."""

import asyncio
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.sync import ThreadLoop
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from mesdsl.service.connectors.interface import ConnectorError, Link, Outlook, Sample
from mesdsl.service.connectors.opcua.settings import OpcInput, Settings
from mesdsl.service.connectors.polling import RefusedError, discard_unsent, poll

_FLOATS = ("Float", "Double")
_WHOLE = {  # the least and the greatest number of each type
    "Boolean": (0, 1),
    "SByte": (-128, 127),
    "Byte": (0, 255),
    **{f"Int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (16, 32, 64)},
    **{f"UInt{bits}": (0, 2**bits - 1) for bits in (16, 32, 64)},
}
_SESSION_SECONDS = 60  # after which the server frees a session that was cut off; it may have only a few


def run(settings: Settings, link: Link) -> None:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # the alarm says it once, not at each try
    with ThreadLoop(timeout=None) as loop:
        session = _Session(loop, settings, link)
        try:
            with _explained(f"cannot connect to {settings.url}", _handshake_hint(settings)):
                loop.post(session.open())
            with _explained(f"the connection to {settings.url} was lost"):
                poll(session, settings, link)
        finally:
            loop.post(session.close())


def _handshake_hint(settings: Settings) -> str:
    if settings.security == "none":
        return ""
    return "; see that the server trusts certificate_file, and that server_certificate_file is its own"


@contextmanager
def _explained(what: str, hint: str = "") -> Iterator[None]:
    """The hint is for a server that is there, but ends the handshake without giving a reason."""
    try:
        yield
    except ua.UaStatusCodeError as error:
        raise ConnectorError(f"{what}: {error}") from None
    except (TimeoutError, ConnectionResetError, ua.UaError) as error:
        raise ConnectorError(f"{what}: {str(error) or 'there is no answer'}{hint}") from None
    except OSError as error:
        raise ConnectorError(f"{what}: {error}{'' if error.errno else hint}") from None


class _Session:
    def __init__(self, loop: ThreadLoop, settings: Settings, link: Link) -> None:
        self._loop, self._settings, self._link = loop, settings, link
        self._client = Client(settings.url, settings.timeout, watchdog_intervall=settings.timeout)
        self._namespaces: list[str] = []
        self._types: dict[str, Any] = {}  # of the nodes that are written

    async def open(self) -> None:
        client, settings = self._client, self._settings
        client.name = client.description = "mesdsl"
        client.session_timeout = 1000 * max(_SESSION_SECONDS, int(3 * settings.timeout))
        if settings.security != "none":
            await self._secure()
        if settings.username:
            client.set_user(settings.username)
        if settings.password:
            client.set_password(settings.password.reveal())
        await client.connect()
        discard_unsent(getattr(client.uaclient.protocol, "transport").get_extra_info("socket"))  # noqa: B009
        self._namespaces = await client.get_namespace_array()

    async def _secure(self) -> None:
        """Only the server that holds the key of the configured certificate can complete the handshake."""
        settings, der = self._settings, serialization.Encoding.DER
        own, server = map(self._certificate, (settings.certificate_file, settings.server_certificate_file))
        self._client.application_uri = _application_uri(own)
        key = self._key()
        if key.public_key() != own.public_key():
            raise ConnectorError(f"'{settings.key_file}' is not the key of '{settings.certificate_file}'")
        await self._client.set_security(
            getattr(security_policies, f"SecurityPolicy{settings.security}"),
            own.public_bytes(der),
            key.private_bytes(der, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()),
            server_certificate=server.public_bytes(der),
            mode=ua.MessageSecurityMode.SignAndEncrypt,
        )

    def _certificate(self, name: str | None) -> x509.Certificate:
        content = self._link.path(str(name)).read_bytes()
        load = x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate
        try:
            return load(content)
        except ValueError:
            raise ConnectorError(f"'{name}' is not a certificate in PEM or DER form") from None

    def _key(self) -> Any:
        name, secret = self._settings.key_file, self._settings.key_password
        content = self._link.path(str(name)).read_bytes()
        is_pem = b"-----BEGIN" in content
        load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
        try:
            return load(content, secret.reveal().encode() if secret else None)
        except (ValueError, TypeError):
            raise ConnectorError(
                f"'{name}' is not a private key, or `key_password` does not fit it"
            ) from None

    async def close(self) -> None:
        with suppress(Exception):  # the connection may be gone already
            await asyncio.wait_for(self._client.disconnect(), 2)
        self._client.disconnect_socket()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _node_id(self, text: str) -> Any:
        """A namespace may be given by its URI, since its index can change when the server is set up anew."""
        if text.startswith("nsu="):
            uri, _, rest = text.removeprefix("nsu=").partition(";")
            if uri not in self._namespaces:
                raise RefusedError(f"the server has no namespace {uri}")
            text = f"ns={self._namespaces.index(uri)};{rest}"
        try:
            return ua.NodeId.from_string(text)
        except (ua.UaError, ValueError):
            raise RefusedError(f"{text} is not a node id") from None

    def read(self) -> dict[str, Sample]:
        samples, nodes = {}, {}
        for name, source in self._settings.readings.items():
            try:
                nodes[name] = self._node_id(source.node)
            except RefusedError as error:
                samples[name] = Sample(None, fault=str(error))
        # The server's state is read too, so that a connector without readings notices a lost connection.
        *found, _ = self._read([*nodes.values(), ua.NodeId.from_string("i=2259")])
        pairs = zip(nodes, found, strict=True)
        return samples | {name: _sample(value, self._settings.readings[name]) for name, value in pairs}

    def _read(self, nodes: Sequence[Any]) -> list[Any]:
        request = ua.ReadParameters(TimestampsToReturn=ua.TimestampsToReturn.Both)
        request.NodesToRead = [
            ua.ReadValueId(NodeId=node, AttributeId=ua.AttributeIds.Value) for node in nodes
        ]
        return self._loop.post(self._client.uaclient.read(request))

    def write(self, name: str, outlook: Outlook) -> None:
        node = self._settings.setpoints[name].node
        try:
            is_float = self._type(node).name in _FLOATS
            number = outlook.setpoints[name] if is_float else outlook.whole_setpoint(name)
        except ConnectorError as error:
            raise RefusedError(str(error)) from None
        self._write(node, number)

    def beat(self, count: int) -> None:
        if point := self._settings.heartbeat:
            highest = _WHOLE.get(self._type(point.node).name, (0, count))[1]
            self._write(point.node, count % (highest + 1))

    def _type(self, node: str) -> Any:
        """A server refuses a value unless it has exactly the node's type."""
        if node not in self._types:
            try:
                found = self._client.get_node(self._node_id(node)).read_data_type_as_variant_type()
                self._types[node] = self._loop.post(found)
            except ua.UaStatusCodeError as error:
                raise RefusedError(f"{node} has the status {ua.StatusCode(error.code).name}") from None
        if (name := self._types[node].name) not in (*_FLOATS, *_WHOLE):
            raise RefusedError(f"{node} is of the type {name}, which is not a number")
        return self._types[node]

    def _write(self, node: str, number: float) -> None:
        kind = self._type(node)
        low, high = _WHOLE.get(kind.name, (number, number))
        if not low <= number <= high:
            raise RefusedError(f"{node} is of the type {kind.name}, which has no room for {number:g}")
        value = bool(number) if kind.name == "Boolean" else float(number) if kind.name in _FLOATS else number
        # The value goes without a time, because many control systems refuse a write that has one.
        sent = self._client.uaclient.write_attributes(
            [self._node_id(node)], [ua.DataValue(ua.Variant(value, kind))], ua.AttributeIds.Value
        )
        if not (status := self._loop.post(sent)[0]).is_good():
            raise RefusedError(f"{node} answers {status.name}")


def _application_uri(certificate: x509.Certificate) -> str:
    """A server compares the URI that a client gives with the one in its certificate."""
    with suppress(x509.ExtensionNotFound, IndexError):
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return str(names.get_values_for_type(x509.UniformResourceIdentifier)[0])
    raise ConnectorError("certificate_file has no URI among its alternative names, which OPC UA requires")


def _sample(found: Any, source: OpcInput) -> Sample:
    """A value whose status is uncertain is no more usable than a bad one."""
    value = found.Value.Value if found.Value else None
    is_plain = isinstance(value, bool | int | float | str | None)
    if found.StatusCode is not None and not found.StatusCode.is_good():
        return Sample(value if is_plain else None, fault=f"its status is {found.StatusCode.name}")
    if not is_plain:
        return Sample(None, fault="it is not a single number")
    stamp = (found.SourceTimestamp or found.ServerTimestamp) if source.age_from == "source" else None
    is_stamped = stamp is not None and stamp.year > 1601  # the protocol's way to give no time
    return Sample(value, time=stamp.replace(tzinfo=UTC).timestamp() if stamp and is_stamped else None)
