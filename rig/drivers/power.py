"""Power-cycles a bench through the command in its file."""

import shlex
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

from rig.errors import BenchError
from rig.host.clock import Clock
from rig.host.progress import say
from rig.settings import Power

COMMAND_TIMEOUT_S = 60
# Arguments of Popen for a child that its parent, and not the terminal, tells when to stop.
OUT_OF_REACH_OF_CTRL_C: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}


def cycle_power(power: Power, clock: Clock) -> None:
    shown = shlex.quote(power.cycle_command[0])
    remedy = "Try power.cycle_command by hand. It is a list: the program, then each of its arguments."
    say(f"Power-cycling the bench with {shown}")
    # A pipe would stay open for as long as any program that the command leaves running.
    with tempfile.TemporaryFile() as output:
        try:
            code = _run_to_its_end(power.cycle_command, output)
        except subprocess.TimeoutExpired:
            raise BenchError(f"{shown} did not finish in {COMMAND_TIMEOUT_S} s.", remedy) from None
        except (OSError, ValueError) as error:
            raise BenchError(f"Cannot run {shown}: {error}.", remedy) from error
        if code:
            output.seek(max(0, output.seek(0, 2) - 500))
            last_words = output.read().decode(errors="replace").strip()
            raise BenchError(f"{shown} ended with code {code}. {last_words}".strip(), remedy)
    clock.sleep(power.settle_s)


def _run_to_its_end(command: Sequence[str], output: IO[bytes]) -> int:
    """An interrupt waits for the command, which would otherwise leave the bench switched off."""
    end_s = time.monotonic() + COMMAND_TIMEOUT_S
    process = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **OUT_OF_REACH_OF_CTRL_C
    )
    try:
        return process.wait(COMMAND_TIMEOUT_S)
    except KeyboardInterrupt:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(0.0, end_s - time.monotonic()))
        raise
    finally:
        process.kill()
        process.wait()
