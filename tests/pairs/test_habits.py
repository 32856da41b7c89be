"""The odd requests that people make with curl and netcat."""

import json

import pytest

CURL = [
    ("--http1.0 --compressed URL/a", {"target": "/a"}),
    ("--http2 --compressed URL/a", {"target": "/a"}),
    ("--path-as-is --globoff 'URL//a/../b?c=[1]&d={2}|^%zz'", {"target": "//a/../b?c=[1]&d={2}|^%zz"}),
    ("-X POST URL/", {"method": "POST", "length": 0}),
    ("-X GET -d body URL/", {"method": "GET", "length": 4}),
    ("-X PURGE URL/", {"method": "PURGE"}),
    ("-X OPTIONS --request-target '*' URL", {"target": "*"}),
    ("-T - URL/a <large", {"method": "PUT", "length": 3_000_000}),
    ("--data-binary @large URL/", {"length": 3_000_000}),
    ("-H 'X-Empty;' -H 'User-Agent:' -H 'X-Text: é' URL/", {"HTTP_X_EMPTY": "", "HTTP_X_TEXT": "Ã©"}),
    ("--tr-encoding URL/", {"method": "GET"}),
]
NETCAT = [
    r"GET /a HTTP/1.0\r\n\r\n",
    r"GET /a HTTP/1.1\r\nHost: a\r\n\r\n",
    r"POST /a HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\nConnection: close\r\n\r\nab\r\n",
    r"POST /a HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n2;x=y\r\nab\r\n0\r\nX-Sum: 1\r\n\r\n",
]


@pytest.fixture
def url(servers, reach):
    return reach(servers.gunicorn("echo"))


def test_curl(url, shell):
    shell("head -c 3000000 /dev/urandom >large")
    for arguments, expected in CURL:
        seen = json.loads(shell(f"curl -sSf {arguments.replace('URL', url)}"))
        assert {name: seen[name] for name in expected} == expected, arguments
    assert shell(f"curl -sS -w '%{{http_code}}' -d refused {url}/refuse") == "413"


def test_netcat_that_closes_its_side_at_once(url, shell):
    for request in NETCAT:
        response = shell(f"printf '{request}' | nc -N 127.0.0.1 {url.rpartition(':')[2]}")
        assert " 200 OK\r\n" in response and '"target": "/a"' in response, request
