"""Logic 2's own file format, which only Logic 2 can open."""

from contextlib import closing
from pathlib import Path

from saleae import automation

from rig.drivers.analysers.logic2_client import Logic2Client, Timeouts
from rig.drivers.analysers.staged_export import check_export, staged
from rig.errors import AnalyserError, InputError

_BY_HAND = "Open it in Logic 2, choose File > Export Raw Data > Binary, and give the rig that folder."
_SECONDS_PER_MEGABYTE = 2


def export_sal(path: Path, folder: Path, port: int) -> None:
    if not path.is_file():
        raise InputError(f"There is no file {path}.", "Check the path.")
    timeouts = Timeouts(call_s=5)
    try:
        client = Logic2Client(port, timeouts)
    except AnalyserError as error:
        raise InputError(
            f"Only Logic 2 can open {path.name}. {error.cause}",
            f"{_BY_HAND} Or start Logic 2 with its automation server on, and try again.",
        ) from None
    timeout_s = timeouts.export_s + _SECONDS_PER_MEGABYTE * path.stat().st_size / 1e6
    with closing(client):
        with client.doing(f"opening {path.name}", timeout_s):
            try:
                capture = client.load_capture(str(path.resolve()))
            except (automation.LoadCaptureFailedError, automation.InvalidRequestError) as error:
                raise InputError(
                    f"Logic 2 could not open {path.name}. It said: {error}",
                    "The file may be damaged, or from a newer Logic 2. Save it again.",
                ) from None
        try:
            with staged(folder) as staging:
                with client.doing(f"exporting {path.name}", timeout_s):
                    capture.export_raw_data_binary(str(staging))
                channels = [int(file.stem.partition("_")[2]) for file in staging.glob("digital_*.bin")]
                if not channels:
                    raise InputError(f"Logic 2 exported no digital channel from {path.name}.", _BY_HAND)
                check_export(staging, channels, seconds=0)
        finally:
            client.release(capture, stop=False)
