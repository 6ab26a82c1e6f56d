"""Reads a zip's member in bounded blocks. zlib-ng inflates runs of one sample far faster than zlib."""

import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from zlib_ng import zlib_ng

from rig.waveform.capture import damaged, truncated

# Mark, and the lengths of the name and the extra field.
_LOCAL_HEADER = struct.Struct("<4s22xHH")
_ENCRYPTED = 1
_READ_BYTES = 1 << 15


def member_blocks(path: Path, file: BinaryIO, member: zipfile.ZipInfo, block_bytes: int) -> Iterator[bytes]:
    """Never more than the member declares, and checked against its CRC."""
    if (
        member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        or member.flag_bits & _ENCRYPTED
    ):
        raise damaged(path, "it is packed in a way that sigrok does not write")
    stored = member.compress_type == zipfile.ZIP_STORED
    packed = _packed(path, file, member, block_bytes if stored else _READ_BYTES)
    left, crc = member.file_size, 0
    for block in packed if stored else _inflated(path, packed, block_bytes):
        left -= len(block)
        if left < 0:
            raise damaged(path, "it inflates to more than it declares")
        crc = zlib_ng.crc32(block, crc)
        yield block
    if left:
        raise truncated(path, "it holds less than it declares")
    if crc != member.CRC:
        raise damaged(path, "a checksum is wrong")


def _packed(path: Path, file: BinaryIO, member: zipfile.ZipInfo, read_bytes: int) -> Iterator[bytes]:
    file.seek(max(0, member.header_offset))
    header = file.read(_LOCAL_HEADER.size)
    if len(header) < _LOCAL_HEADER.size or not header.startswith(b"PK\3\4"):
        raise damaged(path, "a part is not where its index says")
    file.seek(sum(_LOCAL_HEADER.unpack(header)[1:]), 1)
    left = member.compress_size
    while left and (data := file.read(min(left, read_bytes))):
        left -= len(data)
        yield data


def _inflated(path: Path, packed: Iterator[bytes], block_bytes: int) -> Iterator[bytes]:
    inflater = zlib_ng.decompressobj(-zlib_ng.MAX_WBITS)
    try:
        for data in packed:
            while not inflater.eof and (block := inflater.decompress(data, block_bytes)):
                data = inflater.unconsumed_tail
                yield block
    except zlib_ng.error:  # type: ignore[misc]  # Its stub misdeclares the class.
        raise damaged(path, "it does not inflate") from None
