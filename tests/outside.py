"""Real servers on loopback for the tests of connectors, and the certificates that they use."""

import asyncio
import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import threading
import time
from datetime import UTC, datetime, timedelta
from functools import cache

MOSQUITTO = shutil.which("mosquitto", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(condition, seconds=20):
    """Waits for a true value, and returns it. The limit only keeps a broken test from hanging."""
    until = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < until, "the condition never came true"
        time.sleep(0.02)
    return value


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@cache
def _key(name):
    from cryptography.hazmat.primitives.asymmetric import rsa

    return rsa.generate_private_key(65537, 2048)


def write_certificate(folder, name, issuer=None, address="127.0.0.1"):
    """Writes NAME.pem and NAME.key. Without an issuer the certificate signs itself, and may sign others."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization

    def named(text):
        return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])

    key, signer, now = _key(name), _key(issuer or name), datetime.now(UTC)
    others = [x509.UniformResourceIdentifier(f"urn:{name}"), x509.IPAddress(ipaddress.ip_address(address))]
    certificate = (
        x509.CertificateBuilder(
            named(issuer or name), named(name), key.public_key(), x509.random_serial_number()
        )
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + timedelta(days=1))
        .add_extension(x509.SubjectAlternativeName(others), False)
        .add_extension(x509.BasicConstraints(issuer is None, None), True)
        .add_extension(
            x509.KeyUsage(True, True, True, True, False, issuer is None, False, False, False), True
        )
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False)
        .sign(signer, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem))
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    (folder / f"{name}.key").write_bytes(key.private_bytes(pem, *plain))


class Broker:
    """A mosquitto process. It keeps its port when it is started again."""

    def __init__(self, folder):
        self.folder, self.port, self._process, self._clients = folder, free_port(), None, []

    def start(self, settings="allow_anonymous true"):
        file = self.folder / "mosquitto.conf"
        file.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n")
        self._process = subprocess.Popen([MOSQUITTO, "-c", file], cwd=self.folder, stderr=subprocess.DEVNULL)
        eventually(lambda: is_open(self.port))
        return self

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
        while self._clients:
            self._clients.pop().close()

    def client(self, *arguments, **options):
        self._clients.append(Subscriber(self.port, *arguments, **options))
        return self._clients[-1]


class Subscriber:
    """Another program on the broker. It hears every topic."""

    def __init__(self, port, name="", tls=None, login=None):
        from paho.mqtt import client as paho

        self.messages, subscribed = [], threading.Event()
        version = paho.CallbackAPIVersion.VERSION2
        self._client = client = paho.Client(version, name, clean_session=not name, reconnect_on_failure=False)
        client.on_message = lambda _, __, message: self.messages.append(message)
        client.on_subscribe = lambda *_: subscribed.set()
        if tls:
            client.tls_set(*map(str, tls))
        if login:
            client.username_pw_set(*login)
        client.connect("127.0.0.1", port)
        client.subscribe("#", qos=1)
        client.loop_start()
        assert subscribed.wait(60)

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(60)

    def on(self, topic):
        return [each.payload.decode() for each in list(self.messages) if each.topic == topic]

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


class _InLoop:
    """A server that runs in an event loop of its own."""

    def __init__(self):
        self.port, self._server, self._loop = free_port(), None, asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    def close(self):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


class ModbusServer(_InLoop):
    """pymodbus's server, with 100 values in each of its four areas. They start at 0 each time."""

    def start(self, prepare=None):
        """`prepare` sets values before the first client can come."""
        self.call(self._start(prepare))
        return self

    async def _start(self, prepare):
        from pymodbus.server import ModbusTcpServer
        from pymodbus.simulator import DataType, SimData, SimDevice

        bits = [[SimData(0, count=100, values=False, datatype=DataType.BITS)] for _ in range(2)]
        words = [[SimData(0, count=100, values=0, datatype=DataType.REGISTERS)] for _ in range(2)]
        self._server = ModbusTcpServer(SimDevice(1, (*bits, *words)), address=("127.0.0.1", self.port))
        if prepare:
            await prepare(self._server)
        await self._server.serve_forever(background=True)

    def stop(self):
        if self._server:
            self.call(self._server.shutdown())
        self._server = None

    def set(self, function, address, *values):
        """`function` is the code that reads the area: 1 coils, 2 discrete inputs, 3 holding and 4 input."""
        self.call(self._server.async_setValues(1, function, address, list(values)))

    def get(self, function, address, count=1):
        return list(self.call(self._server.async_getValues(1, function, address, count)))


class OpcServer(_InLoop):
    """asyncua's server, which takes only encrypted connections from the certificate `client.pem`."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self._is_running, self.url = folder, False, f"opc.tcp://127.0.0.1:{self.port}"
        for name in ("server", "client", "stranger"):
            write_certificate(folder, name)
        self.call(self._build())

    async def _build(self):
        from asyncua import Server, ua
        from asyncua.crypto.permission_rules import SimpleRoleRuleset
        from asyncua.server.user_managers import CertificateUserManager

        class Users(CertificateUserManager):
            def get_user(self, iserver, username=None, password=None, certificate=None):
                if username and (username, password) != ("ems", "right-word"):
                    return None
                return super().get_user(iserver, certificate=certificate)

        users = Users()
        await users.add_user(self.folder / "client.pem", name="mesdsl")
        self._server = server = Server(user_manager=users)
        await server.init()
        await server.set_application_uri("urn:server")
        server.set_endpoint(self.url)
        kinds = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
        policies = [getattr(ua.SecurityPolicyType, f"{kind}_SignAndEncrypt") for kind in kinds]
        server.set_security_policy(policies, permission_ruleset=SimpleRoleRuleset())
        await server.load_certificate(self.folder / "server.pem")
        await server.load_private_key((self.folder / "server.key").read_bytes(), format="pem")
        space = await server.register_namespace("urn:plant")
        for name, kind in {"Level": "Float", "Charge": "Int16", "Beat": "UInt16", "Locked": "Double"}.items():
            value = ua.Variant(0, ua.VariantType[kind])
            node = await server.nodes.objects.add_variable(f"ns={space};s={name}", name, value)
            await node.set_writable(name != "Locked")

    def start(self):
        if not self._is_running:
            self.call(self._server.start())
        self._is_running = True

    def stop(self):
        if self._is_running:
            self.call(self._server.stop())
        self._is_running = False

    def set(self, name, value, kind, time=None, status="Good"):
        from asyncua import ua

        written = ua.DataValue(
            ua.Variant(value, ua.VariantType[kind]),
            ua.StatusCode(getattr(ua.StatusCodes, status)),
            SourceTimestamp=time and datetime.fromtimestamp(time, UTC),
        )
        # Straight into the node, as a write would turn the value of a bad status into null.
        node = self._server.iserver.aspace[ua.NodeId(name, 2)]
        node.attributes[ua.AttributeIds.Value].value = written

    def get(self, name):
        return self.call(self._server.get_node(f"ns=2;s={name}").read_value())


def shows(service, words, name="plant"):
    """Waits until a connector's status and its alarm say these words."""

    def is_shown():
        status = service.connectors.get(name)
        alarms = [
            each.message for each in service.alarms if (each.cause, each.subject) == ("connector", name)
        ]
        return status and not status.ok and words in status.message and words in "".join(alarms)

    try:
        eventually(is_shown, 20)
    except AssertionError:
        raise AssertionError(f"{words!r} is not in {service.connectors}") from None


def is_well(service, name="plant"):
    return name in service.connectors and service.connectors[name].ok and not service.alarms
