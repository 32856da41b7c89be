import hashlib


def application(environ, start_response):
    """Answers with the SHA-256 of a body. Like Django, it reads only what `Content-Length` states."""
    body = environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
    start_response("200 OK", [("Content-Type", "text/plain")])
    return [hashlib.sha256(body).hexdigest().encode()]
