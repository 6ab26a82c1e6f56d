"""Opens a bench, real or virtual. The drivers are the same on both."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rig.bench.fixture import Bench
from rig.errors import BenchError
from rig.flash import list_probes
from rig.host.bench_lock import hold_bench
from rig.host.progress import say
from rig.settings.bench_file import BenchChoice, choose_bench, require_devices


@contextmanager
def open_chosen_bench(
    choice: BenchChoice, firmware: Path | None = None, *, coverage: bool = False
) -> Iterator[Bench]:
    with ExitStack() as resources:
        virtual = None
        if choice.virtual:
            if not choice.named and list_probes():
                raise BenchError(
                    "An ST-LINK is plugged in, but there is no bench file, and a simulated pass could be "
                    "taken for this board's.",
                    "Run `rig init` to write bench.toml, or ask for simulation with --bench virtual.",
                )
            from rig.virtual.virtual_bench import VirtualBench

            say("Using the virtual bench: every figure is simulated.")
            virtual = VirtualBench(choice.settings, coverage=coverage)
            resources.callback(virtual.close)
        else:
            require_devices(choice)
            assert choice.settings.board is not None
            resources.enter_context(hold_bench(choice.settings.name, choice.settings.board.probe))
        bench = Bench(choice, firmware, virtual)
        resources.callback(bench.close)
        yield bench


@contextmanager
def open_bench(
    bench: str | None = None,
    overrides: Sequence[str] | None = None,
    require_hardware: bool = False,
    firmware: Path | None = None,
) -> Iterator[Bench]:
    """The arguments are those of `--bench`, `--set`, `--require-hardware` and `--firmware`."""
    with open_chosen_bench(choose_bench(bench, overrides, require_hardware), firmware) as opened:
        yield opened
