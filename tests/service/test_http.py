"""The routes and their guard, served by uvicorn on loopback."""

import subprocess
import sys

import pytest
from served import SetClock, at, iso, on_loopback, rows, settings

from mesdsl import InputError, UsageError
from mesdsl.service.config import Config
from mesdsl.service.http.guard import MOST_BYTES, Access
from mesdsl.service.http.server import Listener

READ, ACT = "r" * 16, "a" * 16


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_a_shift_through_the_routes(serve, caplog):
    clock, note = SetClock(at(0, 5)), "<b>pump</b>\nINFO forged"
    caplog.set_level("INFO", "mesdsl.service")
    with on_loopback(serve(clock=clock)) as client:
        assert [client.get(path).status_code for path in ("/readyz", "/v1/plans/latest")] == [503, 404]
        prices = [{"time": iso(hour), "price [EUR/MWh]": 300} for hour in (2, 3)]
        plan = client.post("/v1/plans", json={"tables": {"spot.csv": prices}}).json()
        assert (plan["source"], plan["objective"], plan["stored"]) == ("plan", pytest.approx(0.7), True)
        assert client.get("/v1/plans/latest").json() == client.get("/v1/plans/1").json() == plan
        assert client.get("/readyz").status_code == 200
        assert client.get("/v1/tables").json()[0]["series"][0]["to"] == iso(4)
        assert client.get("/v1/tables/spot.csv", params={"from": iso(3)}).text.endswith(",0.3\n")

        (alarm,) = client.get("/v1/alarms").json()
        assert client.post(f"/v1/alarms/{alarm['id']}/acknowledge").json()["acknowledged"] == iso(0, 5)
        override = {"name": "store.charge", "max": "2.5 kW", "to": iso(1), "note": note}
        answer = client.post("/v1/overrides", json=override)
        assert (answer.status_code, answer.json()["cost"]) == (201, pytest.approx(0.45 + 0.6 - 0.7))
        assert client.get("/v1/status").json()["overrides"][0]["note"] == note
        assert [client.delete("/v1/overrides/1").status_code for _ in range(2)] == [204, 404]
        assert client.get("/v1/overrides?all=true").json()[0]["removed"] == iso(0, 5)
        logged = [each for each in caplog.messages if each.startswith("override 1")]
        assert len(logged) == 2 and all(iso(0, 5) in each and "\n" not in each for each in logged)

        clock.time = at(1)
        assert client.get("/v1/action").json()["source"] == "previous-plan"
        taken = client.post("/v1/readings", json={"measured": {"store.level": "48 %", "pump": 1}}).json()
        assert list(taken["unusable"]) == ["pump"]
        client.post("/v1/plans", json={})
        first, second = client.get("/v1/history").json()
        assert (first["planned"]["store.level"], first["measured"]) == (
            pytest.approx(5),
            {"store.level": 4.8},
        )
        assert (second["measured"], client.get("/v1/alarms").json()) == ({}, [])
        assert client.get("/v1/plant").json()["quantities"]["store.level"]["max"] == 10
        assert 'mesdsl_plans_total{source="plan"} 2.0' in client.get("/metrics").text


def test_the_guard_refuses_with_the_cause(serve):
    with on_loopback(serve(), Access(READ, ACT)) as client:

        def status(method, path, token=ACT, headers=(), **body):
            return client.request(method, path, headers=bearer(token) | dict(headers), **body).status_code

        assert [status("GET", path, "x") for path in ("/", "/healthz", "/v1/alarms", "/metrics")] == [
            200,
            200,
            401,
            401,
        ]
        assert [status("POST", "/v1/plans", token, json={"at": iso(0)}) for token in ("x", READ, ACT)] == [
            401,
            403,
            200,
        ]
        assert client.get("/v1/status", headers=bearer(READ)).json()["role"] == "read"
        own = str(client.base_url).rstrip("/")
        origins = (own, "null", "http://127.0.0.1:1", "http://elsewhere.invalid")
        assert [status("GET", "/v1/alarms", headers={"Origin": each}) for each in origins] == [
            200,
            403,
            403,
            403,
        ]
        hosts = ("localhost:80", "[::1]", "elsewhere.invalid", "localhost.elsewhere.invalid")
        assert [status("GET", "/healthz", headers={"Host": each}) for each in hosts] == [200, 200, 403, 403]

        as_json = {"Content-Type": "application/json"}
        assert status("POST", "/v1/readings", content=b" " * (MOST_BYTES + 1)) == 413
        assert status("POST", "/v1/readings", content=iter([b" " * MOST_BYTES, b"{}"])) == 413
        assert status("POST", "/v1/plans", headers=as_json, content=b'{"a":' * 5000) == 422
        assert status("POST", "/v1/readings", json={"measured": {"store.level": '"[' * 50}}) == 200
        assert (
            status("POST", "/v1/readings", headers=as_json, content=b'{"measured": {"store.level": NaN}}')
            == 200
        )
        assert status("POST", "/v1/readings", headers=as_json, content=b'{"measured": {"\\ud800": 1}}') == 422
        assert status("POST", "/v1/plans", json={"at": "yesterday"}) == 422
        for name in ("plant.mes", "..%2Fspot.csv", "store/store.sqlite"):
            assert [
                status(method, f"/v1/tables/{name}", content=rows(0, 1, 1)) for method in ("PUT", "DELETE")
            ] == [404] * 2
        assert "default-src 'self'" in client.get("/v1/alarms").headers["Content-Security-Policy"]


def test_too_many_changes_are_refused_and_reads_go_on(serve):
    with on_loopback(serve(), Access(writes_per_second=1)) as client:
        assert 429 in (client.delete("/v1/overrides/1").status_code for _ in range(200))
        assert client.get("/v1/alarms").status_code == 200


def test_another_address_needs_a_token_which_is_never_shown(tmp_path, monkeypatch):
    with pytest.raises(UsageError, match="needs a token"):
        Access.of(Config(), "0.0.0.0")
    monkeypatch.setenv("MESDSL_ACT_TOKEN", "secret")
    with pytest.raises(UsageError, match="16 or more") as error:
        Access.of(Config(), "0.0.0.0")
    assert "secret" not in str(error.value)
    config = settings(tmp_path, config='[http]\nact_token_file = "act"\nhosts = ["Plant.example"]').config
    with pytest.raises(InputError, match=r"service\.toml:2"):
        Access.of(config, "0.0.0.0")
    (tmp_path / "act").write_text(ACT + "\n")
    access = Access.of(config, "0.0.0.0")
    assert (access.role(f"Bearer {ACT}"), access.role("Bearer "), ACT in repr(access)) == ("act", None, False)
    assert [access.is_own_host(each) for each in ("plant.example:8000", "192.0.2.7", "other.example")] == [
        True,
        True,
        False,
    ]


def test_a_port_in_use_and_a_faulty_certificate_are_plain_errors(tmp_path):
    with Listener("127.0.0.1", 0, Access(), Config()) as first, pytest.raises(InputError, match="in use"):
        Listener("127.0.0.1", int(first.address.strip("/").rpartition(":")[2]), Access(), Config())
    config = settings(tmp_path, config='[http]\ncertificate_file = "plant.mes"').config
    with pytest.raises(InputError, match=r"service\.toml:2"):
        Listener("127.0.0.1", 0, Access(), config)


def test_schemathesis_finds_no_server_error(serve, tmp_path):
    service = serve(clock=SetClock(at(0)))
    service.plan(at(0))
    with on_loopback(service, Access(writes_per_second=10_000)) as client:
        assert client.get("/openapi.json").json()["openapi"].startswith("3.1")
        checks = "not_a_server_error,response_schema_conformance"
        options = ["--checks", checks, "--phases", "examples,fuzzing", "--max-examples", "5", "--seed", "1"]
        command = [
            sys.executable,
            "-m",
            "schemathesis.cli",
            "run",
            f"{client.base_url}openapi.json",
            *options,
        ]
        # /readyz answers 503 by design when no plan covers the present.
        done = subprocess.run(
            [*command, "--exclude-path", "/readyz"], cwd=tmp_path, capture_output=True, text=True
        )
    assert done.returncode == 0 and "passed" in done.stdout, done.stdout[-3000:] + done.stderr
