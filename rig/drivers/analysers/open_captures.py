"""A note of the capture that this process holds in Logic 2, so that the next run can close it after a kill.

The API cannot list captures, and Logic 2 starts none while another records.
"""

import json
import os
from contextlib import suppress
from pathlib import Path

import psutil
from saleae import automation

from rig.drivers.analysers.logic2_client import Logic2Client
from rig.host.paths import cache_folder


def _note(client: Logic2Client) -> Path:
    return cache_folder() / f"logic2-{client.port}.json"


def remember(client: Logic2Client, capture: automation.Capture) -> None:
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
        held = {"owner": os.getpid(), "logic2": client.info.app_pid, "capture": capture.capture_id}
        _note(client).write_text(json.dumps(held), encoding="utf-8")


def forget(client: Logic2Client) -> None:
    with suppress(OSError):
        _note(client).unlink()


def close_orphan(client: Logic2Client) -> None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        held = json.loads(_note(client).read_text(encoding="utf-8"))
        if held["owner"] != os.getpid() and psutil.pid_exists(held["owner"]):
            return
        # Capture ids start again with Logic 2, where this one may be somebody's work.
        if held["logic2"] == client.info.app_pid:
            client.release(automation.Capture(client, held["capture"]), stop=True)
        forget(client)
