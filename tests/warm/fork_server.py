"""`fork_server.py LISTENER MODULES...` imports the modules once, and then forks for each `relay.py`.

It needs only the standard library, so any Python can run it. It ends with its standard input.
"""

import gc
import importlib
import marshal
import os
import runpy
import select
import signal
import socket
import sys
import tempfile
import threading
from contextlib import suppress

# Python reads these as it starts, so a fork cannot follow a change to them.
READ_AT_START = ("PYTHON", "LC_", "LANG", "TZ")


def read_at_start(environment):
    return {name: value for name, value in environment.items() if name.startswith(READ_AT_START)}


def reap(*_):
    """Ignoring the signal would do, but `time` would then not count the commands."""
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def await_a_relay(listener):
    """Returns in a new process, once for each."""
    signal.signal(signal.SIGCHLD, reap)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        relay, _ = listener.accept()
        if os.fork() == 0:
            listener.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            return relay
        relay.close()
    os._exit(0)


def mind(child, relay):
    """Passes signals one way, and the child's ending the other."""

    def pass_signals():
        with suppress(OSError):
            while number := relay.recv(1):
                os.kill(child, number[0])
        os.kill(child, signal.SIGKILL)

    with suppress(OSError):
        relay.sendall(b"forked\n")
    threading.Thread(target=pass_signals).start()
    answer(relay, os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


def answer(relay, words):
    try:
        relay.sendall(f"{words}\n".encode())
    finally:
        os._exit(0)


def take_the_place_of(relay):
    """Returns Python's arguments, in the child."""
    length, streams, _, _ = socket.recv_fds(relay, 4, 3)
    arguments, folder, environment = marshal.loads(relay.recv(int.from_bytes(length), socket.MSG_WAITALL))
    if arguments[0] not in ("-m", "-c") or read_at_start(environment) != read_at_start(os.environ):
        answer(relay, f"exec {sys.executable}")
    if child := os.fork():
        for stream in streams:
            os.close(stream)
        mind(child, relay)
    relay.close()
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    signal.signal(signal.SIGINT, signal.default_int_handler)
    return arguments


def be_python(option, program, *arguments):
    sys.argv = [option, *arguments]
    sys.path.insert(0, os.getcwd() if option == "-m" else "")
    if option == "-m":
        runpy.run_module(program, run_name="__main__", alter_sys=True)
    else:
        exec(compile(program, "<string>", "exec"), {"__name__": "__main__"})


def main(listener, *modules):
    gc.disable()
    for name in modules:
        # The command that needs a broken module will say so itself.
        with suppress(Exception):
            importlib.import_module(name)
    gc.freeze()
    gc.set_threshold(50_000, 5, 5)
    gc.enable()
    be_python(*take_the_place_of(await_a_relay(socket.socket(fileno=int(listener)))))


if __name__ == "__main__":
    main(*sys.argv[1:])
