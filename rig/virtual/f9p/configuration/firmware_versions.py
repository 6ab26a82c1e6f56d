"""What differs between firmware versions: identity, configuration items and factory values."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from pyubx2 import UBX_CONFIG_DATABASE

from rig.errors import InputError
from rig.virtual.f9p.configuration import key_ids

_PORTS = ("I2C", "UART1", "UART2", "USB", "SPI")
_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8}


def key_id(name: str) -> int:
    """Of a name such as RATE_MEAS, with or without CFG_."""
    return int(UBX_CONFIG_DATABASE["CFG_" + name.removeprefix("CFG_")][0])


def value_bytes(key: int) -> int:
    """Zero for an id whose size bits mean nothing."""
    return _VALUE_BYTES.get(key >> 28 & 7, 0)


def _ids(*names: str) -> frozenset[int]:
    return frozenset(key_id(name) for name in names if f"CFG_{name}" in UBX_CONFIG_DATABASE)


# From the release note, for want of a dump. HPG 1.51 changed no item.
_NEW_IN_1_50 = _ids(
    *("GAL_USE_OSNMA", "GAL_OSNMA_MINTAGLENGTH", "GAL_OSNMA_TIMESYNC", "SBAS_ACCEPT_NOT_IN_PRNMASK"),
    *("SEC_JAMDET_SENSITIVITY_HI", "SEC_SPOOFDET_SIM_SIG_DIS", "NAVSPG_MAX_TIMETRUSTED_ACC"),
    *("NAVSPG_ONLY_AUTHDATA", "NAV2_NAVSPG_ONLY_AUTHDATA"),
    *(f"MSGOUT_UBX_{message}_{port}" for message in ("SEC_OSNMA", "NAV_TIMETRUSTED") for port in _PORTS),
)
_GONE_IN_1_50 = _ids(
    *("ITFM_ENABLE", "ITFM_ENABLE_AUX", "ITFM_CWTHRESHOLD", "ITFM_ANTSETTING", "ITFM_BBTHRESHOLD"),
    "LOGFILTER_ONCE_PER_WAKE_UP_ENA",
)
_HPG_1_50 = key_ids.HPG_1_32 - _GONE_IN_1_50 | _NEW_IN_1_50

_SWITCHED_ON = """
    TP_TP1_ENA TP_SYNC_GNSS_TP1 TP_USE_LOCKED_TP1 TP_ALIGN_TO_TOW_TP1 TP_POL_TP1 TP_PULSE_LENGTH_DEF
    TP_DRSTR_TP1 TP_FREQ_TP1 TP_FREQ_LOCK_TP1 RATE_NAV RATE_TIMEREF NAVSPG_PL_ENA NMEA_CONSIDER
    SIGNAL_GPS_ENA SIGNAL_GPS_L1CA_ENA SIGNAL_GPS_L2C_ENA SIGNAL_GLO_ENA SIGNAL_GLO_L1_ENA SIGNAL_GLO_L2_ENA
    SIGNAL_GAL_ENA SIGNAL_GAL_E1_ENA SIGNAL_GAL_E5B_ENA SIGNAL_BDS_ENA SIGNAL_BDS_B1_ENA SIGNAL_BDS_B2_ENA
    SIGNAL_QZSS_ENA SIGNAL_QZSS_L1CA_ENA SIGNAL_QZSS_L2C_ENA SIGNAL_SBAS_ENA SIGNAL_SBAS_L1CA_ENA
    SBAS_USE_RANGING SBAS_USE_DIFFCORR QZSS_USE_SLAS_DGNSS
    I2C_ENABLED UART1_ENABLED UART2_ENABLED USB_ENABLED USB_SELFPOW UART1_STOPBITS UART2_STOPBITS
    UART2INPROT_UBX UART2INPROT_RTCM3X UART2INPROT_SPARTN UART2OUTPROT_RTCM3X
    HW_ANT_CFG_SHORTDET_POL HW_ANT_CFG_OPENDET_POL HW_ANT_CFG_PWRDOWN_POL
"""
_NUMBERS = """
    RATE_MEAS=1000 UART1_BAUDRATE=38400 UART2_BAUDRATE=38400 NAVHPG_DGNSSMODE=3 NMEA_PROTVER=42
    TP_PERIOD_TP1=1000000 TP_PERIOD_LOCK_TP1=1000000 TP_LEN_LOCK_TP1=100000 TP_ANT_CABLEDELAY=50
    NAVSPG_FIXMODE=3 NAVSPG_INFIL_MINSVS=3 NAVSPG_INFIL_MAXSVS=32 NAVSPG_INFIL_MINCNO=6
    NAVSPG_INFIL_MINELEV=10 NAVSPG_CONSTR_DGNSSTO=60 NAVSPG_CONSTR_ALTVAR=10000 NAVSPG_WKNROLLOVER=2208
    NAVSPG_OUTFIL_PDOP=250 NAVSPG_OUTFIL_TDOP=250 NAVSPG_OUTFIL_PACC=100 NAVSPG_OUTFIL_TACC=350
    NAVSPG_OUTFIL_FACC=150 ODO_COGMAXSPEED=10 ODO_COGMAXPOSACC=50 ODO_VELLPGAIN=153 ODO_COGLPGAIN=76
    GEOFENCE_PIN=3 ITFM_BBTHRESHOLD=3 ITFM_CWTHRESHOLD=15 I2C_ADDRESS=132 SPI_MAXFF=50
    HW_ANT_SUP_SWITCH_PIN=16 HW_ANT_SUP_SHORT_PIN=15 HW_ANT_SUP_OPEN_PIN=14 HW_ANT_ON_SHORT_US=500
    QZSS_SLAS_MAX_BASELINE=350 SBAS_PRNSCANMASK=469896 USB_VENDOR_ID=5446 USB_PRODUCT_ID=425
    RINV_DATA_SIZE=22
"""
_DOUBLES = {"TP_DUTY_LOCK_TP1": 10.0, "NAVSPG_USRDAT_MAJA": 6378137.0, "NAVSPG_USRDAT_FLAT": 298.257223563}
_TEXTS = {
    "USB_VENDOR_STR": b"u-blox AG - www.u-blox.com",
    "USB_PRODUCT_STR": b"u-blox GNSS receiver",
    "RINV_CHUNK": b"Notice: no data saved!",
}


def _factory_values() -> dict[str, int]:
    """Those that are not zero."""
    values = dict.fromkeys(_SWITCHED_ON.split(), 1)
    values |= {name: int(value) for name, value in (pair.split("=") for pair in _NUMBERS.split())}
    values |= {name: int.from_bytes(struct.pack("<d", value), "little") for name, value in _DOUBLES.items()}
    for name, text in _TEXTS.items():
        values |= {f"{name}{n}": int.from_bytes(text[8 * n : 8 * n + 8], "little") for n in range(4)}
    for port in _PORTS:
        values[f"INFMSG_NMEA_{port}"] = 7
        values |= {f"MSGOUT_NMEA_ID_{name}_{port}": 1 for name in ("GGA", "GLL", "GSA", "GSV", "RMC", "VTG")}
        if port != "UART2":
            values |= {f"{port}INPROT_{protocol}": 1 for protocol in ("UBX", "NMEA", "RTCM3X", "SPARTN")}
            values |= {f"{port}OUTPROT_{protocol}": 1 for protocol in ("UBX", "NMEA", "RTCM3X")}
    return values


@dataclass(frozen=True)
class Firmware:
    version: str
    build: str
    protocol: str
    keys: frozenset[int]

    def is_before(self, version: str) -> bool:
        return self.version < version

    @property
    def defaults(self) -> Mapping[int, int]:
        return _defaults(self)


@cache
def _defaults(firmware: Firmware) -> Mapping[int, int]:
    values = {key_id(name): value for name, value in _factory_values().items()}
    if firmware.is_before("1.30"):
        values |= {key_id("UART2INPROT_UBX"): 0, key_id("NMEA_PROTVER"): 41}
    if not firmware.is_before("1.50"):
        values[key_id("NAVSPG_WKNROLLOVER")] = 2320
    return {key: values.get(key, 0) for key in sorted(firmware.keys)}


FIRMWARES = {
    firmware.version: firmware
    for firmware in (
        Firmware("1.12", "61b2dd", "27.11", key_ids.HPG_1_12),
        Firmware("1.13", "f10c36", "27.12", key_ids.HPG_1_13),
        Firmware("1.32", "0fa0ae", "27.31", key_ids.HPG_1_32),
        Firmware("1.50", "f17067", "27.50", _HPG_1_50),
        Firmware("1.51", "9e1716", "27.50", _HPG_1_50),
    )
}


def firmware_named(version: str) -> Firmware:
    if version not in FIRMWARES:
        raise InputError(f"HPG {version} is not simulated.", f"Choose one of {', '.join(FIRMWARES)}.")
    return FIRMWARES[version]
