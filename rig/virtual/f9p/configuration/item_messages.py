"""UBX-CFG-VALSET, VALGET and VALDEL, with their wildcards, pages and transactions."""

import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from rig.virtual.f9p.configuration.firmware_versions import key_id, value_bytes
from rig.virtual.f9p.configuration.layers import BBR, FLASH, RAM, Database
from rig.virtual.f9p.fault_switches import ReceiverFaults

VALSET, VALGET, VALDEL = 0x8A, 0x8B, 0x8C

_MOST_KEYS = 64
_ANY_GROUP, _ANY_ITEM = 0xFFF, 0xFFFF
_NO_TRANSACTION, _BEGIN, _CONTINUE, _APPLY = range(4)


@dataclass
class _Transaction:
    message: int
    layers: int
    values: dict[int, int] = field(default_factory=dict)


class Items:
    """Each request gives False or None where the receiver says NAK."""

    def __init__(self, database: Database, faults: ReceiverFaults) -> None:
        self._database = database
        self._faults = faults
        self._transaction: _Transaction | None = None

    def cancel_transaction(self) -> None:
        self._transaction = None

    def get(self, payload: bytes) -> bytes | None:
        self.cancel_transaction()
        database = self._database
        layers: dict[int, Mapping[int, int]]
        layers = {0: database.ram, 1: database.bbr, 2: database.flash, 7: database.defaults}
        keys = self._expand(payload[4:])
        if not keys or payload[0] != 0 or payload[1] not in layers:
            return None
        layer, position = layers[payload[1]], int.from_bytes(payload[2:4], "little")
        page = [key for key in keys if key in layer][position : position + _MOST_KEYS]
        pairs = (key.to_bytes(4, "little") + layer[key].to_bytes(value_bytes(key), "little") for key in page)
        return b"\x01" + payload[1:4] + b"".join(pairs) if page else None

    def set(self, payload: bytes) -> bool:
        return self._transact(VALSET, payload, RAM | BBR | FLASH, self._pairs(payload[4:]), self._store)

    def delete(self, payload: bytes) -> bool:
        keys = self._expand(payload[4:])
        values = None if keys is None else dict.fromkeys(keys, 0)
        return self._transact(VALDEL, payload, BBR | FLASH, values, self._delete)

    def _store(self, values: dict[int, int], layers: int) -> bool:
        ignored = {key_id(name) for name in self._faults.ignored_keys}
        return self._database.store({key: values[key] for key in values.keys() - ignored}, layers)

    def _delete(self, values: dict[int, int], layers: int) -> bool:
        self._database.delete(values, layers)
        return True

    def _transact(
        self,
        message: int,
        payload: bytes,
        possible_layers: int,
        values: dict[int, int] | None,
        apply: Callable[[dict[int, int], int], bool],
    ) -> bool:
        transaction, self._transaction = self._transaction, None
        if values is None or len(payload) < 4 or payload[0] > 1 or not payload[1] & possible_layers:
            return False
        layers = payload[1] & possible_layers
        action = payload[2] & 3 if payload[0] == 1 else _NO_TRANSACTION
        if action in (_NO_TRANSACTION, _BEGIN):
            transaction = _Transaction(message, layers)
        elif transaction is None or (transaction.message, transaction.layers) != (message, layers):
            return False
        transaction.values |= values
        if action in (_BEGIN, _CONTINUE):
            self._transaction = transaction
            return True
        return apply(transaction.values, layers)

    def _pairs(self, data: bytes) -> dict[int, int] | None:
        refused = {key_id(name) for name in self._faults.refused_keys}
        values = {}
        start = count = 0
        while start < len(data):
            key = int.from_bytes(data[start : start + 4], "little")
            end = start + 4 + value_bytes(key)
            count += 1
            if key not in self._database.defaults or key in refused or end > len(data) or count > _MOST_KEYS:
                return None
            value = int.from_bytes(data[start + 4 : end], "little")
            # A one-bit item fills a byte, of which only the lowest bit counts.
            values[key] = value & 1 if key >> 28 == 1 else value
            start = end
        return values

    def _expand(self, data: bytes) -> list[int] | None:
        if len(data) % 4 or len(data) > 4 * _MOST_KEYS:
            return None
        known = self._database.defaults
        keys: list[int] = []
        for (key,) in struct.iter_unpack("<I", data):
            group = key >> 16 & _ANY_GROUP
            # u-center asks for everything as 0x0FFF0000.
            if group == _ANY_GROUP:
                found = list(known)
            elif key & _ANY_ITEM == _ANY_ITEM:
                found = [other for other in known if other >> 16 & _ANY_GROUP == group]
            else:
                found = [key] if key in known else []
            if not found:
                return None
            keys += found
        return keys
