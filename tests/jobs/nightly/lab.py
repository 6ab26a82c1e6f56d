"""A real labgrid coordinator and exporter on loopback, and a relay for labgrid to switch."""

import json
import os
import re
import shlex
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

from tests.checkout import ROOT
from tests.jobs.nightly.nights import PATIENCE_S, wait_until
from tests.warm.commands import warm

PROGRAMS = ROOT / ".venv-labgrid" / "bin"
CLIENT = str(PROGRAMS / "labgrid-client")


def _warm_command(name):
    """One of labgrid's own programs, less its half second of imports."""
    program = f"import runpy; runpy.run_path({str(PROGRAMS / name)!r}, run_name='__main__')"
    return [*warm(PROGRAMS / "python", "labgrid.remote.client"), "-c", program]


@contextmanager
def _daemon(folder, name, *arguments):
    with (folder / f"{name}.log").open("wb") as log:
        process = subprocess.Popen([*_warm_command(name), *arguments], cwd=folder, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait(PATIENCE_S)


def _warm_client(folder):
    script = folder / "labgrid-client"
    script.write_text(f'#!/bin/sh\nexec {shlex.join(_warm_command(script.name))} "$@"\n')
    script.chmod(0o755)
    return str(script)


class Lab:
    def __init__(self, folder, process):
        self.process = process
        self.client = _warm_client(folder)
        self._folder = folder
        log = folder / "labgrid-coordinator.log"
        self.address = wait_until(lambda: re.search(r"listening on (\S+)\n", log.read_text()), "labgrid")[1]

    def ask(self, *arguments):
        """As Ann, who shares the lab."""
        done = subprocess.run(
            [self.client, "-x", self.address, *arguments],
            env={**os.environ, "LG_USERNAME": "ann", "LG_HOSTNAME": "desk"},
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def holders(self):
        return {row.split()[2]: row.split()[0] for row in self.ask("who").splitlines()[1:]}

    def assert_nothing_held(self):
        assert self.holders() == {}
        assert self.ask("reservations") == ""

    @contextmanager
    def relay(self, place):
        """Gives the list of what the place's power port was set to."""
        settings = []

        class Relay(BaseHTTPRequestHandler):
            def do_GET(self):
                settings.append(self.path.rpartition("/")[2])
                self.send_response(200)
                self.end_headers()

        with HTTPServer(("127.0.0.1", 0), Relay) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            url = f"http://127.0.0.1:{server.server_port}/{{index}}/{{value}}"
            (self._folder / "exports.yaml").write_text(
                f"hub:\n  NetworkPowerPort:\n    model: simplerest\n    host: '{url}'\n    index: 0\n"
            )
            try:
                with _daemon(
                    self._folder, "labgrid-exporter", "-c", self.address, "-n", "pc", "exports.yaml"
                ):
                    self.ask("-p", place, "add-match", "pc/hub/NetworkPowerPort")
                    wait_until(lambda: "NetworkPowerPort" in self.ask("resources"), "the exporter")
                    yield settings
            finally:
                server.shutdown()


@contextmanager
def open_lab(folder):
    assert os.path.exists(CLIENT), "labgrid is not installed: run `make setup-dev`."
    folder.mkdir()
    # The coordinator's own store, which spares several calls of labgrid-client.
    place = {"aliases": [], "comment": "", "matches": [], "allowed": [], "created": 0.0, "changed": 0.0}
    places = {"roof": {"rig": "gnss", "site": "lab"}, "roof-2": {"site": "lab"}}
    (folder / "places.yaml").write_text(
        json.dumps({name: {**place, "tags": places[name]} for name in places})
    )
    with _daemon(folder, "labgrid-coordinator", "-l", "127.0.0.1:0") as process:
        yield Lab(folder, process)
