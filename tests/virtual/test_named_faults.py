from contextlib import closing

import pytest

from rig.errors import InputError
from rig.settings import Settings
from rig.virtual.named_faults import fault_table
from rig.virtual.virtual_bench import VirtualBench


def bench_with(*faults, **virtual):
    return closing(VirtualBench(Settings(virtual={"faults": faults, **virtual})))


def state(bench):
    """All that a fault may alter."""
    board, devices = bench.board, [*bench.adapters.values(), *bench.receivers]
    switches = [device.faults for device in (bench.probe, bench.analyser, *devices)]
    chip = (board.chip_id, board.read_protected, board.stuck_flash_bits, board.hse_delay_s)
    return repr(
        (
            bench.analyser.flaws,
            [flipper.every_s for flipper in bench.bit_flippers],
            switches,
            chip,
            bench._harness,
            bench.adapters["side"].on_use.__name__,
        )
    )


def test_each_fault_alters_the_bench_in_a_way_of_its_own():
    states = set()
    for faults in [(), *zip(fault_table())]:
        with bench_with(*faults) as bench:
            states.add(state(bench))

    assert len(states) == len(fault_table()) + 1


def test_a_mistyped_fault_is_refused_with_its_nearest_match():
    with pytest.raises(InputError, match=r"unknown fault 'chanels-swaped'\. The nearest is channels-swapped"):
        bench_with("no-sky", "chanels-swaped")


def test_a_name_is_read_in_any_spelling_and_counts_once():
    with bench_with("Channels_Swapped", "channels swapped") as bench:
        assert (bench.channels[0].name, bench.channels[2].name) == ("output", "front_uart")


def test_a_receivers_fault_is_not_passed_over_on_a_played_bench():
    with pytest.raises(InputError, match="has no receivers"):
        bench_with("no-sky", kind="played")
