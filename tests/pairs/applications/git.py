"""git's own CGI program, for the repositories in the working folder."""

import os
import subprocess


def application(environ, respond):
    body = environ["wsgi.input"].read()
    variables = {name: value for name, value in environ.items() if isinstance(value, str)}
    variables |= {"GIT_PROJECT_ROOT": os.getcwd(), "GIT_HTTP_EXPORT_ALL": "1", "REMOTE_USER": "test"}
    variables |= {"CONTENT_LENGTH": str(len(body)), "PATH": os.environ["PATH"]}
    output = subprocess.check_output(["git", "http-backend"], input=body, env=variables)
    head, _, content = output.partition(b"\r\n\r\n")
    fields = dict(line.split(": ", 1) for line in head.decode().splitlines())
    respond(fields.pop("Status", "200 OK"), list(fields.items()))
    return [content]
