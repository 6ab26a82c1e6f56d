"""`rig serve` as its users start it. The limits only end a hang, so a loaded machine has ample time."""

import re
import subprocess
import time
import tomllib

from tests.warm.commands import rig_command

PATIENCE_S = 240


def eventually(condition, pause_s=0.05):
    end_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < end_s, "it never came true"
        time.sleep(pause_s)
    return result


def run(*command, folder, timeout_s=PATIENCE_S):
    """Standard error is in `stdout` too."""
    return subprocess.run(
        [str(part) for part in command],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        timeout=timeout_s,
    )


class Started:
    """A program in the background, whose words are kept in a file."""

    def __init__(self, command, log, stdout=None):
        self._log = log
        with log.open("wb") as file:
            self.process = subprocess.Popen(
                [str(part) for part in command],
                cwd=log.parent,
                stdin=subprocess.DEVNULL,
                stdout=stdout or file,
                stderr=file,
            )

    @property
    def said(self):
        return self._log.read_text(errors="replace")

    def await_words(self, pattern):
        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.said)
            assert match or not ended, self.said
            return match

        return eventually(found)

    def end(self):
        self.process.terminate()
        try:
            self.process.communicate(timeout=30)
        finally:
            self.process.kill()


class Served(Started):
    def __init__(self, folder, *arguments, cold=False):
        self.file = folder / "served.toml"
        command = rig_command("serve", "--out", self.file, *arguments, cold=cold)
        super().__init__(command, folder / "log", subprocess.PIPE)

    def await_start(self):
        self.await_words("Serving the virtual bench")
        self.printed = self.process.stdout.read().decode()
        self.settings = tomllib.loads(self.printed)
        self.probe = self.settings["board"]["probe"]
        devices = self.settings.get("receivers") or self.settings["player"]
        self.ports = {role: device["port"] for role, device in devices.items()}
        self.ports |= dict(re.findall(r'^# (output|display) = "(.*)"$', self.printed, re.MULTILINE))
