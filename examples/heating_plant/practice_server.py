"""Plays the control system of the heating plant, so that the guide can be followed without one.

    python practice_server.py [PORT]

Run it in a folder that has server.pem, server.key and client.pem. It listens on loopback, and lets only that
client in. If there is no heat.csv, it writes two weeks of made-up heat demand.
"""

import asyncio
import logging
import math
import sys
import time
from contextlib import suppress
from pathlib import Path

from asyncua import Server, ua
from asyncua.crypto.permission_rules import SimpleRoleRuleset
from asyncua.server.user_managers import CertificateUserManager

HOUR = 3600
TANK = 5200  # kWh
PATIENCE = 20  # seconds without a heartbeat, after which local control takes over
NODES = {
    "Tank.Level": "Float",  # %
    "Network.Heat": "Float",  # MW
    "Engine.Running": "Boolean",
    "Ems.Heartbeat": "UInt16",
    "Ems.Engine.Run": "Boolean",
    "Ems.Engine.Load": "Float",  # %
    "Ems.Boiler.Heat": "Int16",  # kW
}


def demand(at):
    """In kW, with peaks morning and evening, and days that differ."""
    hour = at / HOUR
    return 800 - 200 * math.cos(hour * math.pi / 6) + 90 * math.sin(hour / 11)


def write_history(file):
    now = int(time.time()) // HOUR * HOUR
    hours = range(now - 15 * 24 * HOUR, now, HOUR)
    rows = (f"{time.strftime('%Y-%m-%dT%H:%MZ', time.gmtime(at))},{demand(at):.0f}\n" for at in hours)
    file.write_text("time,heat [kW]\n" + "".join(rows))


async def build(url):
    users = CertificateUserManager()
    await users.add_user(Path("client.pem"), name="mesdsl")
    server = Server(user_manager=users)
    await server.init()
    await server.set_application_uri("urn:practice:server")
    server.set_endpoint(url)
    policy = ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt
    server.set_security_policy([policy], permission_ruleset=SimpleRoleRuleset())
    await server.load_certificate("server.pem")
    await server.load_private_key(Path("server.key").read_bytes(), format="pem")
    space, nodes = await server.register_namespace("urn:practice:plant"), {}
    for name, kind in NODES.items():
        value = ua.Variant(False if kind == "Boolean" else 0, ua.VariantType[kind])
        nodes[name] = await server.nodes.objects.add_variable(f"ns={space};s={name}", name, value)
        await nodes[name].set_writable(name.startswith("Ems."))
    return server, nodes


async def control(nodes):
    """Follows the service's orders while its heartbeat changes. Otherwise the boiler meets the demand."""
    level, beat, last_change, told = 0.4 * TANK, 0, -math.inf, ""
    while True:
        orders = {name: await node.read_value() for name, node in nodes.items()}
        if orders["Ems.Heartbeat"] != beat:
            beat, last_change = orders["Ems.Heartbeat"], time.monotonic()
        is_led, load = time.monotonic() - last_change < PATIENCE, demand(time.time())
        is_running = is_led and orders["Ems.Engine.Run"]
        engine, boiler = 10 * orders["Ems.Engine.Load"] * is_running, orders["Ems.Boiler.Heat"]
        news = f"the service leads: engine {engine:.0f} kW, boiler {boiler} kW" if is_led else "local control"
        if news != told:
            print(time.strftime("%H:%M:%S"), told := news, flush=True)
        level = min(max(level + is_led * (engine + boiler - load) / HOUR, 0), TANK)
        measured = {
            "Tank.Level": 100 * level / TANK,
            "Network.Heat": load / 1000,
            "Engine.Running": is_running,
        }
        for name, value in measured.items():
            await nodes[name].write_value(value, ua.VariantType[NODES[name]])
        await asyncio.sleep(1)


async def main(port="4840"):
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    if not Path("heat.csv").exists():
        write_history(Path("heat.csv"))
    server, nodes = await build(url := f"opc.tcp://127.0.0.1:{port}")
    async with server:
        print("listening at", url, flush=True)
        await control(nodes)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main(*sys.argv[1:]))
