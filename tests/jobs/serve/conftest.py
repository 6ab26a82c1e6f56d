import itertools
from contextlib import ExitStack

import pytest

from tests.jobs.serve.served import Served, Started


@pytest.fixture
def endings():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(tmp_path, endings):
    numbers = itertools.count()

    def start(*arguments, cold=False):
        """One that is looked at, stopped or killed as a process must be `cold`."""
        folder = tmp_path / f"server{next(numbers)}"
        folder.mkdir()
        served = Served(folder, *arguments, cold=cold)
        endings.callback(served.end)
        served.await_start()
        return served

    return start


@pytest.fixture
def start(tmp_path, endings):
    numbers = itertools.count()

    def start(*command):
        started = Started(command, tmp_path / f"client{next(numbers)}.log")
        endings.callback(started.end)
        return started

    return start
