"""The driver against the virtual bench's receivers, which were written apart from it."""

from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from pyrtcm import RTCMReader

from rig import settings
from rig.errors import InputError, ReceiverError
from rig.protocol.frames import find_frames
from rig.protocol.line_loads import rtcm_bytes
from rig.protocol.nav import parse_nav
from rig.receivers_config import ROLES, ReceiverSet
from rig.scenario.motion import default_motion
from rig.virtual.event_clock import VirtualClock
from rig.virtual.receivers import ReceiverTrio
from rig.virtual.wire import LevelWire, UartWire


@pytest.fixture
def make():
    def make(system=None, saved=None, **options):
        clock = VirtualClock()
        uarts = {f"{rover}_uart": UartWire(clock, rover) for rover in ("front", "side")}
        pulses = {f"{rover}_pulse": LevelWire(clock, rover) for rover in ("front", "side")}
        trio = ReceiverTrio(clock, default_motion(1, "right"), seed=1, **uarts, **pulses, **options)
        stack.callback(trio.close)
        for receiver in trio if saved else ():
            receiver.leave_saved({f"CFG_{name}": value for name, value in saved.items()})
        ports = settings.Receivers.model_validate({role: {"port": url} for role, url in trio.urls.items()})
        driver = ReceiverSet(ports, system or settings.System(), clock)
        stack.callback(driver.close)
        return SimpleNamespace(clock=clock, trio=trio, driver=driver, **uarts)

    with ExitStack() as stack:
        yield make


def assert_working(bench, rate_hz=5):
    assert bench.driver.wait_for_fix(120).vectors_fixed
    sent = {"front": bytearray(), "side": bytearray()}
    for rover, data in sent.items():
        getattr(bench, f"{rover}_uart").listeners.append(lambda burst, data=data: data.extend(burst.data))
    bench.clock.sleep(2)
    for rover, extra in (("front", ["Gga"]), ("side", [])):
        kinds = [type(parse_nav(frame)).__name__ for frame in find_frames(sent[rover])]
        assert sorted(kinds) == sorted(["Pvt", "RelPosNed", "Eoe", *extra] * 2 * rate_hz)
    assert not any(bench.driver.configure().values())


@pytest.mark.parametrize("through_adapter", [(), ROLES], ids=["usb", "uart1"])
@pytest.mark.parametrize("firmware", ["1.12", "1.13", "1.32", "1.50", "1.51"])
def test_factory_receivers_become_a_moving_base_system(make, firmware, through_adapter):
    bench = make(firmware=firmware, through_adapter=through_adapter)
    bench.driver.open()
    # Long enough for the unread factory chatter to fill every buffer.
    bench.clock.sleep(40)
    bench.driver.configure()
    assert_working(bench)
    assert all(entry.simulated and firmware in entry.version for entry in bench.driver.identities())
    assert not any(b.pending_bytes or b.alloc_errors for b in bench.driver.backlog().values())
    assert bench.driver.warnings == []


def test_8_hz_at_921600(make):
    bench = make(settings.System(rate_hz=8, link_baud=921600, rover_baud=921600), firmware="1.13")
    bench.driver.configure()
    assert_working(bench, 8)
    assert [status.rate_hz for status in bench.driver.status().values()] == [8, 8, 8]


@pytest.mark.parametrize("through_adapter", [(), ROLES], ids=["usb", "uart1"])
@pytest.mark.parametrize(
    "saved",
    [
        {"TMODE_MODE": 1, "MSGOUT_RTCM_3X_TYPE1005_UART1": 1, "MSGOUT_RTCM_3X_TYPE1074_UART1": 1},
        {"NMEA_COMPAT": 1, "SIGNAL_GAL_ENA": 0, "SIGNAL_GAL_E1_ENA": 0, "UART1_BAUDRATE": 921600},
        {"UART1OUTPROT_UBX": 0, "USBOUTPROT_UBX": 0},
        {"UART1_BAUDRATE": 19200},
        {"RATE_MEAS": 100, "MSGOUT_UBX_NAV_PVT_USB": 1},
    ],
    ids=["fixed base", "signals", "no UBX", "slow", "saturated"],
)
def test_receivers_from_other_work_are_put_right(make, saved, through_adapter):
    bench = make(saved=saved, through_adapter=through_adapter)
    bench.clock.sleep(40)
    bench.driver.configure()
    assert_working(bench)


def test_only_saved_settings_outlive_a_power_cycle(make, tmp_path):
    bench = make(through_adapter=["base"])

    def differences_after_a_power_cycle():
        bench.driver.close()
        bench.trio.power_cycle()
        bench.clock.sleep(1)
        return bench.driver.differences()

    changed = bench.driver.configure()
    assert differences_after_a_power_cycle() == changed
    bench.driver.configure(save=True, backup_folder=tmp_path)
    assert not any(differences_after_a_power_cycle().values())
    bench.driver.restore(next(tmp_path.iterdir()), save=True, backup_folder=tmp_path)
    assert differences_after_a_power_cycle() == changed


@pytest.mark.parametrize("firmware", ["1.12", "1.32", "1.50"])
def test_a_real_u_center_file_applies(make, rover_file, firmware):
    bench = make(firmware=firmware, through_adapter=["side"])
    assert bench.driver.apply_file("side", rover_file)
    assert bench.trio.side.config["UART1_BAUDRATE"] == 115200
    assert bench.driver.apply_file("side", rover_file) == []
    bench.driver.configure()
    assert_working(bench)


@pytest.mark.parametrize(
    ("switch", "value", "message"),
    [
        ("m8p", True, "NEO-M8P-2"),
        ("silent", True, "No receiver answers"),
        ("refused_keys", {"CFG_NMEA_HIGHPREC"}, "for CFG_NMEA_HIGHPREC = 1 in RAM"),
        ("ignored_keys", {"CFG_RATE_MEAS"}, "CFG_RATE_MEAS of the front receiver .* reads 1000"),
        ("no_sky", True, "no sky"),
    ],
)
def test_faults_are_named_within_30_s(make, switch, value, message):
    bench = make()
    setattr(bench.trio.front.faults, switch, value)
    with pytest.raises(ReceiverError, match=message):
        bench.driver.configure()
        bench.driver.wait_for_fix(20)
    assert bench.clock.now_s() < 30


def test_a_receiver_that_never_acks_is_verified_all_the_same(make):
    bench = make()
    bench.trio.front.faults.lost_acks = 10**6
    bench.driver.configure()
    assert_working(bench)


def test_a_cut_link_and_a_backlog_show(make):
    bench = make()
    bench.driver.configure()
    bench.trio.side.faults.link_cut = True
    bench.trio.front.faults.backlog_s = 1.0
    assert "side rover gets no RTCM" in bench.driver.wait_for_fix(120).notes[0]
    status = bench.driver.status()
    assert (status["front"].rtcm_arriving, status["side"].rtcm_arriving) == (True, False)
    backlog = bench.driver.backlog()
    assert backlog["front"].pending_bytes > 4 * 250
    assert backlog["side"].pending_bytes == 0


def corrections_of(bench):
    """An epoch's RTCM, as pyrtcm reads it: the messages' numbers, and their size."""
    bursts = []
    bench.trio.base.uart1.tx.listeners.append(bursts.append)
    bench.clock.sleep(0.2)
    (burst,) = bursts
    return [RTCMReader.parse(frame.raw).identity for frame in find_frames(burst.data)], len(burst.data)


@pytest.mark.parametrize(
    ("system", "firmware", "saved", "numbers"),
    [
        ({}, "1.32", {}, "4072 1074 1084 1094 1124 1230"),
        ({}, "1.12", {}, "4072 4072 1077 1087 1097 1127 1230"),
        ({"msm": 7}, "1.51", {}, "4072 4072 1077 1087 1097 1127 1230"),
        ({"constellations": ["GPS", "Galileo"]}, "1.32", {}, "4072 1074 1094 1230"),
        ({}, "1.32", {"SIGNAL_BDS_ENA": 0}, "4072 1074 1084 1094 1124 1230"),
        ({"constellations": "keep"}, "1.32", {"SIGNAL_BDS_ENA": 0}, "4072 1074 1084 1094 1230"),
    ],
)
def test_the_base_sends_the_chosen_constellations_at_the_chosen_level(make, system, firmware, saved, numbers):
    bench = make(settings.System(**system), saved, firmware=firmware)

    changed = bench.driver.configure()

    assert_working(bench)
    assert corrections_of(bench) == (numbers.split(), rtcm_bytes(bench.driver.system_in_force))
    signals = [entry.key for entry in changed["front"] if "SIGNAL" in entry.key]
    assert bool(signals) == (bool(saved) != ("constellations" in system))


def test_kept_constellations_that_differ_are_warned_of(make):
    bench = make(settings.System(constellations="keep"))
    bench.trio.side.leave_saved({"CFG_SIGNAL_GLO_ENA": 0})

    bench.driver.open()

    (warning,) = bench.driver.warnings
    assert "side GPS, Galileo, BeiDou, QZSS" in warning


def test_msm4_is_refused_for_hpg_1_12_before_anything_is_changed(make):
    bench = make(settings.System(msm=4), firmware="1.12")

    with pytest.raises(InputError, match="needs MSM7"):
        bench.driver.configure()
    assert bench.trio.base.config["RATE_MEAS"] == 1000
