"""Every fault, by the name that its test has."""

from rig.campaigns.data_faults import board_faults, rover_faults, wire_faults
from rig.campaigns.data_faults.epoch_draft import Case

FAULTS: dict[str, list[Case]] = {
    cases.__name__: list(cases())
    for cases in (
        wire_faults.flipped_bits,
        wire_faults.lost_bytes,
        wire_faults.framing_errors,
        wire_faults.false_headers,
        wire_faults.foreign_frames,
        wire_faults.nmea_chatter,
        wire_faults.saturated_line,
        rover_faults.stopped_rover,
        rover_faults.restarted_rover,
        rover_faults.lagging_rover,
        rover_faults.stale_messages,
        rover_faults.early_stamps,
        rover_faults.bad_flags,
        rover_faults.degenerate_vectors,
        rover_faults.lost_rtcm,
        board_faults.resets,
    )
}
