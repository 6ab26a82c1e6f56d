"""What follows from an epoch's recorded times. The analysis and the reports both go by this."""

from rig.record.model import EpochTiming, Latency, StageName

STAGES: tuple[StageName, ...] = ("receiver", "rover wire", "turnaround", "output wire")


def asserted_ms(epoch: EpochTiming, latency: Latency) -> float | None:
    """The part of an epoch's latency that is held to the limit."""
    if epoch.output_done_ms is None or latency.asserted_from == "pulse":
        return epoch.output_done_ms
    rovers_ms = [done for done in (epoch.front_done_ms, epoch.side_done_ms) if done is not None]
    # The side rover's bytes may come after a sentence that stopped waiting for them.
    start_ms = epoch.output_done_ms if epoch.output_start_ms is None else epoch.output_start_ms
    last_byte_ms = max((done for done in rovers_ms if done <= start_ms), default=min(rovers_ms, default=0))
    return round(epoch.output_done_ms - last_byte_ms, 3)


def is_missing(epoch: EpochTiming) -> bool:
    return epoch.owed and epoch.output_done_ms is None


def stages_ms(timing: EpochTiming) -> dict[StageName, float]:
    """Of an epoch that has a sentence. The four stages add up to the whole."""
    assert timing.output_start_ms is not None and timing.output_done_ms is not None
    rovers = [(timing.front_done_ms, timing.front_start_ms), (timing.side_done_ms, timing.side_start_ms)]
    came = [(done, start) for done, start in rovers if done is not None and start is not None]
    # The rover that the unit waited for is the last to finish before the sentence.
    done_ms, start_ms = max(
        (rover for rover in came if rover[0] <= timing.output_start_ms), default=min(came)
    )
    return {
        "receiver": start_ms,
        "rover wire": round(done_ms - start_ms, 3),
        "turnaround": round(timing.output_start_ms - done_ms, 3),
        "output wire": round(timing.output_done_ms - timing.output_start_ms, 3),
        "end to end": timing.output_done_ms,
    }
