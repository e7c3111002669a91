"""Runs a real Home Assistant on loopback, with only what the connectors talk to. It needs its own Python.

    python host.py FOLDER HTTP_PORT MQTT_PORT [MQTT_USER MQTT_PASSWORD]

It prints a token when it is ready. A new FOLDER gets three sensors with eight days of made-up history. This
uses Home Assistant's internal calls, as they are in 2026.12.2.
"""

import asyncio
import logging
import math
import sys
import time
from datetime import timedelta
from pathlib import Path
from types import MappingProxyType

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.auth import auth_manager_from_config
from homeassistant.components import http
from homeassistant.components.http.config import HTTP_STORAGE_SCHEMA
from homeassistant.helpers import recorder
from homeassistant.setup import async_setup_component

WATTS = {"unit_of_measurement": "W", "state_class": "measurement"}


def keep_to_loopback(port):
    """Home Assistant would look for a route to the internet, and fall back to listening on every address."""

    async def own_address(_):
        return "127.0.0.1"

    async def http_settings(*_):
        return HTTP_STORAGE_SCHEMA({"server_host": ["127.0.0.1"], "server_port": port})

    http.async_get_source_ip, http.async_load_config = own_address, http_settings
    http.DEFAULT_BIND[:] = ["127.0.0.1"]


def record_history(hass):
    now = time.time()
    for at in range(int(now) - 8 * 86400, int(now), 1800):
        hour = at / 3600 % 24
        load = 450 + 900 * math.exp(-(((hour - 18) / 2) ** 2)) + 120 * math.sin(at / 30_000)
        sun = max(0, math.sin((hour - 6) * math.pi / 11)) * (3000 + 1500 * math.sin(at / 70_000))
        hass.states.async_set("sensor.house_power", f"{load:.0f}", WATTS, timestamp=at)
        hass.states.async_set("sensor.solar_power", f"{sun:.0f}", WATTS, timestamp=at)


async def add_broker(hass, port, login):
    data = {"broker": "127.0.0.1", "port": port, "protocol": "5"}
    entry = config_entries.ConfigEntry(
        data=data | dict(zip(("username", "password"), login, strict=False)),
        discovery_keys=MappingProxyType({}),
        domain="mqtt",
        minor_version=1,
        options={},
        source="user",
        subentries_data=None,
        title="broker",
        unique_id=None,
        version=2,
    )
    await hass.config_entries.async_add(entry)


async def new_token(hass):
    user = await hass.auth.async_create_user("mesdsl", group_ids=["system-admin"])
    refresh = await hass.auth.async_create_refresh_token(
        user, None, "mesdsl", None, "long_lived_access_token", timedelta(days=1)
    )
    return hass.auth.async_create_access_token(refresh)


async def main(folder, http_port, mqtt_port, *login):
    keep_to_loopback(int(http_port))
    is_new = not Path(folder).exists()
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "configuration.yaml").touch()
    hass = core.HomeAssistant(str(Path(folder).resolve()))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    config = {"recorder": {}}
    hass.config_entries = config_entries.ConfigEntries(hass, config)
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth_manager_from_config(hass, [], [])
    recorder.async_initialize_recorder(hass)
    for name in ("http", "auth", "api", "websocket_api", "recorder", "history", "mqtt"):
        assert await async_setup_component(hass, name, config), f"{name} did not start"
    if is_new:
        await add_broker(hass, int(mqtt_port), login)
        record_history(hass)
    await hass.async_start()
    hass.states.async_set("sensor.battery_state_of_charge", "20", {"unit_of_measurement": "%"})
    await recorder.get_instance(hass).async_block_till_done()
    print(await new_token(hass), flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)
    asyncio.run(main(*sys.argv[1:]))
