"""Stands where `python` would: `relay.py SOCKET ARGUMENTS...`. The fork server's child does the work.

The child gets this process's standard streams, folder and environment, and the signals that it is sent. It
ends as the child does, and its death kills the child. It imports little, since every command starts it.
"""

import marshal
import os
import signal
import socket
import sys

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def main(address, *arguments):
    server = socket.socket(socket.AF_UNIX)
    server.connect(address)
    request = marshal.dumps((arguments, os.getcwd(), dict(os.environ)))
    socket.send_fds(server, [len(request).to_bytes(4)], [0, 1, 2])
    server.sendall(request)
    relayed = [number for number in SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    for number in relayed:
        signal.signal(number, lambda number, _: server.send(bytes([number])))
    answers = server.makefile()
    if (answer := answers.readline()) == "forked\n":
        # A reader may wait for the command to close it.
        os.close(1)
        answer = answers.readline()
    for number in relayed:
        signal.signal(number, signal.SIG_DFL)
    if not answer:
        # No code that a test could take for the command's own.
        os.abort()
    if answer.startswith("exec "):
        python = answer.removeprefix("exec ").removesuffix("\n")
        os.execv(python, [python, *arguments])
    if int(answer) < 0:
        signal.raise_signal(-int(answer))
    os._exit(int(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
