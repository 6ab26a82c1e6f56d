from rig.checks.firmware_health import check_stack

# The firmware counts a burst only once it has ended.
IN_FLIGHT_BYTES = 512


def test_the_firmware_is_healthy_afterwards(bench, record):
    """The firmware ran through the capture without a restart, an error or a full stack"""
    before, after = bench.main_health()

    record.check(
        "crashes", after.crash_count, at_most=0, hint=f"The last reset's cause: {after.reset_cause}."
    )
    record.check("restarts during the capture", after.boot_count - before.boot_count, equals=0)
    record.check(
        "epochs that the firmware counted",
        after.counters["epochs"] - before.counters["epochs"],
        at_least=len(bench.main_capture().epochs),
        hint="The analyser saw epochs that the firmware did not. Check its input pins and their baud.",
    )
    traffic = bench.main_capture().traffic
    for rover, line in (("front", traffic.front_uart), ("side", traffic.side_uart)):
        record.check(
            f"{rover} rover's bytes that the firmware received",
            after.counters[f"{rover}_bytes"] - before.counters[f"{rover}_bytes"],
            at_least=len(line.data) - IN_FLIGHT_BYTES,
            hint="The analyser saw more. Check that input's pin, alternate function, DMA stream and channel.",
        )
    for name, count in after.error_counters.items():
        words, grown = name.replace("_", " "), count - before.counters[name]
        if name == "incomplete_epochs":
            # A receiver may leave one out. The attitude test holds the firmware to what really came.
            record.measure(words, grown)
        else:
            record.check(words, grown, at_most=0)
    check_stack(after, record)
    record.measure("worst turnaround, by the firmware's own timer", after.worst_turnaround_us, unit="µs")


def test_the_core_runs_at_full_speed_from_the_external_clock(bench, record):
    """The core runs at 216 MHz from the external clock"""
    health = bench.health()

    record.check("core clock", health.core_hz / 1e6, unit="MHz", equals=216)
    record.check(
        "clock source",
        health.clock_source,
        equals="HSE",
        blame="bench",
        hint="The ST-LINK's 8 MHz did not reach the chip, so the firmware fell back on its less exact "
        "internal oscillator. Check the Nucleo's MCO solder bridges.",
    )
