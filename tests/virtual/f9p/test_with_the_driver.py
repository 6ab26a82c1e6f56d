"""The real driver and the simulated receivers were written apart. Here they must agree."""

import pytest

from rig import settings
from rig.errors import ReceiverError
from rig.receivers_config import ReceiverSet


def driver(rig, **system):
    ports = settings.Receivers.model_validate({role: {"port": url} for role, url in rig.trio.urls.items()})
    return ReceiverSet(ports, settings.System(**system), rig.clock)


@pytest.mark.parametrize("adapters", [(), ("base", "front", "side")], ids=["USB", "adapters"])
@pytest.mark.parametrize("version", ["1.12", "1.13", "1.32", "1.50", "1.51"])
def test_from_the_factory_to_the_prototypes_delays(make_bench, version, adapters):
    rig = make_bench(firmware=version, through_adapter=adapters)
    with driver(rig, msm=7) as receivers:
        assert [(each.simulated, each.serial.lower()) for each in receivers.identities()] == [
            (True, each.unique_id.hex()) for each in rig.trio
        ]
        assert all(receivers.configure().values())
        assert not any(receivers.configure().values())
        assert receivers.wait_for_fix(120).vectors_fixed
        rig.clock.sleep(1.9 - rig.clock.now_s() % 1)
        seen = rig.record(20)
        assert seen.delays_ms("front") == pytest.approx([51.06] * 100, abs=0.001)
        assert seen.delays_ms("side") == pytest.approx([39.77] * 100, abs=0.001)
        assert [ms % 200 for ms in seen.edges_ms("front")] == [0] * 100
        assert [ms % 1000 for ms in seen.edges_ms("side")] == [0] * 20
        assert {(each.pending_bytes, each.alloc_errors) for each in receivers.backlog().values()} == {(0, 0)}


def test_it_sees_a_cut_link_and_a_backlog(rig):
    with driver(rig) as receivers:
        receivers.configure()
        receivers.wait_for_fix(120)
        rig.trio.side.faults.link_cut = True
        rig.trio.front.faults.backlog_s = 1
        rig.clock.sleep(3)
        status = receivers.status()
        assert [(status[role].rate_hz, status[role].rtcm_arriving) for role in ("front", "side")] == [
            (5, True),
            (1, False),
        ]
        assert receivers.backlog()["front"].pending_bytes > 1000


@pytest.mark.parametrize(
    ("fault", "value", "words"),
    [
        ("no_sky", True, "no sky"),
        ("m8p", True, "M8P"),
        ("silent", True, "No receiver answers"),
        ("refused_keys", {"CFG_RATE_MEAS"}, "RATE_MEAS"),
        ("ignored_keys", {"CFG_RATE_MEAS"}, "RATE_MEAS"),
    ],
)
def test_it_names_a_fault(rig, fault, value, words):
    setattr(rig.trio.side.faults, fault, value)
    with pytest.raises(ReceiverError, match=words), driver(rig) as receivers:
        receivers.configure()
        receivers.wait_for_fix(40)
