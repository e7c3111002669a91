"""Limits, caching and redirects, and that a token shows nowhere."""

import gzip
import logging
import threading
from urllib.parse import quote

import pytest
from service.web.stand_ins import TOKEN, at

from mesdsl.errors import InputError
from mesdsl.service.connectors.web.client import MOST_BYTES, Client, Request, SourceError

NOON = at("2025-06-10 12:00")


def get(url, timeout=10, **request):
    return Client(lambda: NOON, timeout).get(Request(url, **request))


@pytest.mark.parametrize(
    ("header", "condition", "value"),
    [
        ("ETag", "If-None-Match", '"v1"'),
        ("Last-Modified", "If-Modified-Since", "Tue, 10 Jun 2025 11:00:00 GMT"),
    ],
)
def test_an_unchanged_answer_is_not_sent_again(web, header, condition, value):
    web.answer = lambda asked: (
        (304, "") if asked.headers.get(condition) == value else (200, "one", {header: value})
    )
    client = Client(lambda: NOON, 10)
    assert [client.get(Request(web.url)).content for _ in range(3)] == [b"one"] * 3
    assert [each.headers.get(condition) for each in web.asked] == [None, value, value]


@pytest.mark.parametrize(
    ("headers", "fresh"),
    [
        ({"Cache-Control": "public, max-age=600"}, 600),
        ({"Cache-Control": "max-age=600", "Age": "500"}, 100),
        ({"Cache-Control": "max-age=999999"}, 3600),
    ],
)
def test_a_fresh_answer_needs_no_request(web, headers, fresh):
    web.answer, counts = (200, "one", headers), []
    client = Client(lambda: NOON + later, 10)
    for later in (0, fresh - 1, fresh):  # noqa: B007
        client.get(Request(web.url))
        counts.append(len(web.asked))
    assert counts == [1, 1, 2]


@pytest.mark.parametrize(
    ("headers", "wait"),
    [
        ({"Retry-After": "120"}, 120),
        ({"Retry-After": "Tue, 10 Jun 2025 12:05:00 GMT"}, 300),
        ({"Retry-After": "Tue, 10 Jun 2025 09:05:00 GMT", "Date": "Tue, 10 Jun 2025 09:04:00 GMT"}, 60),
        ({"Retry-After": "soon"}, 0),
    ],
)
def test_retry_after_is_seconds_or_a_date(web, headers, wait):
    web.answer = 503, "", headers
    with pytest.raises(SourceError) as caught:
        get(web.url)
    assert (caught.value.status, caught.value.wait) == (503, wait)


def test_a_packed_answer_is_unpacked(web):
    web.answer = 200, gzip.compress(b"one"), {"Content-Encoding": "gzip"}
    assert get(web.url).content == b"one"


@pytest.mark.parametrize("packed", [False, True])
def test_an_answer_may_not_be_too_large(web, packed):
    body = bytes(MOST_BYTES + 1)
    web.answer = (200, gzip.compress(body, 1), {"Content-Encoding": "gzip"}) if packed else body
    with pytest.raises(InputError, match="limit of 8 MB"):
        get(web.url)


@pytest.mark.parametrize("opening", [b"HTTP/1.0 200 OK\r\nSlow: ", b"HTTP/1.0 200 OK\r\n\r\n"])
def test_an_answer_that_trickles_is_given_up(web, opening):
    def trickle(_):
        yield opening
        while not web.ended.wait(0.01):
            yield b"x"

    web.answer = trickle
    with pytest.raises(SourceError, match=r"no complete answer within 0\.1 s"):
        get(web.url, timeout=0.1)


def test_a_request_ends_when_the_service_stops(web):
    stop = threading.Event()
    web.answer = lambda _: stop.set() or (web.ended.wait() and "late")
    with pytest.raises(SourceError, match="given up"):
        Client(lambda: NOON, 1000, stop).get(Request(web.url))


def test_an_answer_that_breaks_off_is_refused(web):
    web.answer = 200, "half", {"Content-Length": 8}
    with pytest.raises(SourceError, match="broke off"):
        get(web.url)


def test_a_server_that_is_down_is_named_without_the_rest_of_its_address(web):
    web.close()
    with pytest.raises(SourceError) as caught:
        get(f"{web.url}/api?securityToken={TOKEN}", token=TOKEN)
    assert str(caught.value) == f"{web.host}: error: it cannot be reached"


def test_a_proxy_that_cannot_be_used_is_told(web, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", f"gopher://{web.host}")
    with pytest.raises(SourceError, match="the proxy or the certificates"):
        get(web.url)


def test_a_token_is_in_no_log_and_no_error(web, caplog):
    caplog.set_level(logging.DEBUG)
    web.answer = 401, f"unknown {TOKEN} in ?key={quote(TOKEN, safe='')}", {"Link": f"/?key={TOKEN}"}
    with pytest.raises(SourceError, match=r"401 Unauthorized: unknown \*\*\* in \?key=\*\*\*") as caught:
        get(f"{web.url}/?key={quote(TOKEN, safe='')}", token=TOKEN)
    assert caplog.text
    assert "s3cret" not in caplog.text + str(caught.value)


def test_a_token_follows_a_redirect_only_within_its_server(web, other):
    places = {"/old": "/new", "/away": f"{other.url}/?key={TOKEN}"}
    web.answer = lambda asked: (302, "", {"Location": places[asked.path]}) if asked.path in places else "one"
    secret = {"headers": {"X-Key": TOKEN}, "token": TOKEN}
    assert get(f"{web.url}/old", **secret).content == b"one"
    assert web.asked[1].headers["X-Key"] == TOKEN
    with pytest.raises(SourceError, match="redirects to another address") as caught:
        get(f"{web.url}/away", **secret)
    assert not other.asked
    assert "s3cret" not in str(caught.value)


def test_a_request_without_a_token_follows_redirects_but_not_for_ever(web, other):
    web.answer, other.answer = (301, "", {"Location": other.url}), "one"
    assert get(web.url).content == b"one"
    other.answer = 301, "", {"Location": web.url}
    with pytest.raises(SourceError, match="more than 5 times"):
        get(web.url)
