"""Real clients and real servers, first with nothing between them and then through Argot.

Run with `pytest tests/pairs`, after `cargo build`. ARGOT names another binary.
"""

import contextlib
import os
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest

HERE = Path(__file__).parent
ARGOT = os.environ.get("ARGOT", HERE / "../../target/debug/argot")
TIMEOUT = 60

os.environ.update(NO_PROXY="*", no_proxy="*", PYTHONDONTWRITEBYTECODE="1", AWS_EC2_METADATA_DISABLED="true")


class Servers:
    """Processes on loopback that end with the test."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start(self, *command, **variables):
        """Starts a server, and returns the first URL that it prints."""
        log = self.folder / f"{len(self.processes)}.log"
        with log.open("w") as file:
            options = {"cwd": self.folder, "env": os.environ | variables, "start_new_session": True}
            self.processes.append(subprocess.Popen(command, stdout=file, stderr=file, **options))
        deadline = time.monotonic() + TIMEOUT
        while not (url := re.search(r"https?://127\.0\.0\.1:[1-9]\d*(?=\s)", log.read_text())):
            assert time.monotonic() < deadline and self.processes[-1].poll() is None, log.read_text()
            time.sleep(0.02)
        return url[0]

    def gunicorn(self, application):
        arguments = ("--bind", "127.0.0.1:0", "--threads", "4", "--no-control-socket")
        return self.start("gunicorn", *arguments, "--pythonpath", HERE / "applications", application)

    def argot(self, origin, listener="", keys=""):
        file = self.folder / f"{len(self.processes)}.toml"
        file.write_text(
            f"threads = 1\n[[listener]]\naddress = '127.0.0.1:0'\n{listener}\n"
            f"[[route]]\norigin.addresses = ['{origin}']\n{keys}"
        )
        return self.start(ARGOT, "serve", "--config", file)

    def certificate(self):
        """Makes a self-signed certificate with openssl, and returns the listener's setting for it."""
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
        command += " -addext subjectAltName=DNS:localhost -keyout key.pem -out far.pem"
        subprocess.run(command.split(), cwd=self.folder, check=True, capture_output=True)
        return "certificates = [{ chain = 'far.pem', key = 'key.pem' }]"

    def edge(self, origin, keys="", edge_keys=""):
        """Starts an edge and a far proxy that speaks TLS, and returns the edge's URL."""
        far = self.argot(origin, self.certificate(), keys)
        edge_keys += "\norigin.edge = true\norigin.authorities = 'far.pem'"
        return self.argot(far.replace("127.0.0.1", "localhost"), keys=edge_keys)

    def stop(self):
        for process in self.processes:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.fixture
def servers(tmp_path):
    servers = Servers(tmp_path)
    yield servers
    servers.stop()


@pytest.fixture(params=["direct", "proxy", "edge"])
def reach(request, servers):
    """Gives the URL at which a client reaches an origin."""

    def reach(origin, keys="", edge_keys=""):
        if request.param == "edge":
            return servers.edge(origin, keys, edge_keys)
        return servers.argot(origin, keys=keys) if request.param == "proxy" else origin

    return reach


@pytest.fixture
def shell(tmp_path):
    """Runs a script that must succeed, and gives its output."""

    def shell(script):
        command = ["bash", "-euo", "pipefail", "-c", script]
        finished = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=TIMEOUT, check=False)
        assert finished.returncode == 0, finished.stderr
        return finished.stdout.decode()

    return shell
