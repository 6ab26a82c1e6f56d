"""The configuration database and its layers. Values are unsigned integers, as their bytes read."""

from collections.abc import Callable, Collection, Mapping

from rig.virtual.f9p.configuration.firmware_versions import Firmware, key_id

# As VALSET and VALDEL name the layers.
RAM, BBR, FLASH = 1, 2, 4

_BANDS = {
    "GPS": ("L1CA", "L2C"),
    "GLO": ("L1", "L2"),
    "GAL": ("E1", "E5B"),
    "BDS": ("B1", "B2"),
    "QZSS": ("L1CA", "L2C"),
}
_ALLOWED: dict[str, Collection[int]] = {
    "UART1_BAUDRATE": range(4800, 921_601),
    "UART2_BAUDRATE": range(4800, 921_601),
    "RATE_MEAS": range(25, 65_536),
    "RATE_NAV": range(1, 128),
    "TMODE_MODE": range(3),
    "TP_PULSE_DEF": range(2),
    "TP_PULSE_LENGTH_DEF": range(2),
    "TP_TIMEGRID_TP1": range(5),
    "NAVSPG_DYNMODEL": (0, *range(2, 13)),
}


class Database:
    def __init__(self, firmware: Firmware, on_change: Callable[[set[int]], None]) -> None:
        """`on_change` gets the keys whose value in RAM has changed."""
        self.firmware = firmware
        self.defaults = firmware.defaults
        self.ram = dict(self.defaults)
        self.bbr: dict[int, int] = {}
        self.flash: dict[int, int] = {}
        self._on_change = on_change

    def __getitem__(self, name: str) -> int:
        """The value in force. An item that this firmware lacks is off."""
        return self.ram.get(key_id(name), 0)

    def store(self, values: Mapping[int, int], layers: int) -> bool:
        """All or nothing. What goes only to BBR or flash is not checked."""
        if layers & RAM and not self._is_valid({**self.ram, **values}):
            return False
        for layer in self._saved(layers):
            layer.update(values)
        if layers & RAM:
            self._put_in_force(values)
        return True

    def delete(self, keys: Collection[int], layers: int) -> None:
        for layer in self._saved(layers):
            for key in keys:
                layer.pop(key, None)

    def load(self) -> None:
        """As at start-up: BBR outranks flash, and flash the defaults. An invalid result gives way to them."""
        values = {**self.defaults, **self.flash, **self.bbr}
        self._put_in_force(values if self._is_valid(values) else self.defaults)

    def _saved(self, layers: int) -> list[dict[int, int]]:
        return [layer for bit, layer in ((BBR, self.bbr), (FLASH, self.flash)) if layers & bit]

    def _put_in_force(self, values: Mapping[int, int]) -> None:
        changed = {key for key, value in values.items() if self.ram[key] != value}
        self.ram.update(values)
        if changed:
            self._on_change(changed)

    def _is_valid(self, values: Mapping[int, int]) -> bool:
        def value(name: str) -> int:
            return values[key_id(name)]

        bands = {
            system: sum(value(f"SIGNAL_{system}_{band}_ENA") for band in names)
            for system, names in _BANDS.items()
            if value(f"SIGNAL_{system}_ENA")
        }
        return (
            all(value(name) in allowed for name, allowed in _ALLOWED.items())
            and value("NAVHPG_DGNSSMODE") in ((2, 3) if self.firmware.is_before("1.50") else (2, 3, 5))
            and not (value("NMEA_HIGHPREC") and (value("NMEA_COMPAT") or value("NMEA_LIMIT82")))
            and 1 not in bands.values()
            and any(count for system, count in bands.items() if system != "QZSS")
        )
