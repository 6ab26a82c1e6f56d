"""`results.json`: the record as text, and back."""

import json
import math
import stat
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rig.errors import InputError
from rig.record.model import RunRecord
from rig.record.wording import one_line

RESULTS = "results.json"
FORMAT = 1
MOST_BYTES = 256 * 2**20
_FIRST_KEYS = ("format", "verdict", "simulated")
_RUN_AGAIN = "Restore the file from a copy, or run again."


def results_text(record: RunRecord) -> str:
    """Strict JSON, one top-level key a line, with the verdict at the top."""
    fields = _storable(record.model_dump(warnings=False))
    for test in fields["tests"]:
        for plot in test["plots"]:
            plot["limits"] = {name: level for name, level in plot["limits"].items() if level is not None}
            for series in plot["series"]:
                points = [(x, y) for x, y in zip(series["x"], series["y"], strict=False) if x is not None]
                series["x"], series["y"] = [x for x, _ in points], [y for _, y in points]
    lines = (
        f'"{key}": {json.dumps(fields[key], separators=(",", ":"), allow_nan=False)}'
        for key in dict.fromkeys([*_FIRST_KEYS, *fields])
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _storable(value: Any) -> Any:
    """JSON has no NaN, and a file name that is not UTF-8 arrives with half a surrogate pair."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, str):
        return value if value.isascii() else value.encode("utf-8", "backslashreplace").decode()
    if isinstance(value, dict):
        return {_storable(key): _storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    return _storable(value.item() if hasattr(value, "item") else str(value))


def read_bytes(path: Path) -> bytes:
    """The file as UTF-8, also when an editor or PowerShell has saved it otherwise."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a file.", f"Name a run's folder or its {RESULTS}.")
        if status.st_size > MOST_BYTES:
            raise InputError(f"{path} is larger than {MOST_BYTES >> 20} MB, which no run writes.", _RUN_AGAIN)
        data = path.read_bytes()
        encoding = json.detect_encoding(data)
        return data if encoding == "utf-8" else data.decode(encoding).encode()
    except FileNotFoundError as error:
        raise InputError(f"There is no {path}.", "Name the folder of a run that finished.") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", "Check its permissions.") from error
    except UnicodeError as error:
        raise InputError(f"{path} is damaged: it is not text.", _RUN_AGAIN) from error


def check_format(path: Path, number: object) -> None:
    if type(number) is int and number > FORMAT:
        raise InputError(
            f"{path} is of format {number}, and this rig reads format {FORMAT}.", "Update the rig."
        )
    if number != FORMAT:
        raise InputError(f"{path} is not a run's results: it names no known format.", _RUN_AGAIN)


def damaged(path: Path, detail: str) -> InputError:
    return InputError(f"{path} is damaged: {one_line(detail, 200)}.", _RUN_AGAIN)


def read_record(folder_or_file: Path) -> RunRecord:
    """The record of a run's folder, or of a `results.json`."""
    path = Path(folder_or_file)
    path = path / RESULTS if path.is_dir() else path
    try:
        fields = json.loads(read_bytes(path), parse_constant=lambda name: None)
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"it is cut short or is not JSON ({error})") from error
    check_format(path, fields.get("format") if isinstance(fields, dict) else None)
    try:
        record = RunRecord.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        raise damaged(path, f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from error
    if fields.get("verdict") != record.verdict:
        raise damaged(path, f"its verdict is not the '{record.verdict}' that its tests give")
    return record
