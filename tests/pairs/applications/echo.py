"""Describes each request, in JSON that is long enough to be coded."""

import hashlib
import json


def application(environ, respond):
    if environ["PATH_INFO"] == "/refuse":
        respond("413 Too Large", [("Content-Length", "0")])
        return []
    body = environ["wsgi.input"].read()
    seen = {name: value for name, value in environ.items() if name.startswith("HTTP_")}
    seen |= {"method": environ["REQUEST_METHOD"], "target": environ["RAW_URI"], "length": len(body)}
    seen |= {"digest": hashlib.sha256(body).hexdigest(), "padding": "text " * 100}
    respond("200 OK", [("Content-Type", "application/json")])
    return [json.dumps(seen).encode()]
