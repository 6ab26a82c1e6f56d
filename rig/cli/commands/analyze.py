from pathlib import Path
from typing import Annotated

import typer

from rig.cli.shared_options import BenchOption, SetOption


def command(
    capture: Annotated[
        Path,
        typer.Argument(
            metavar="CAPTURE", help="A Saleae export's folder, a run's, or a CSV, .sr, .vcd or .sal file."
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Takes the reports. Default: reports/<UTC time>.")
    ] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=NAME",
            help="A line's channel, by name or number. The roles are front_uart, side_uart, output, "
            "front_pulse and side_pulse. Default: the bench's channels.",
        ),
    ] = None,
    detect: Annotated[
        bool, typer.Option("--detect", help="Find channels, bauds, parity and polarity from the signals.")
    ] = False,
    rover_baud: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Default: system.rover_baud.")
    ] = None,
    output_baud: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Default: system.output_baud.")
    ] = None,
    parity: Annotated[
        list[str] | None,
        typer.Option(metavar="[ROLE=]none|even|odd", help="Of one serial line, or of all three."),
    ] = None,
    invert: Annotated[
        list[str] | None,
        typer.Option("--invert", "--inverted", metavar="ROLE", help="That line is inverted."),
    ] = None,
    sample_rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="For a file that counts samples, such as 4M.")
    ] = None,
    bench: BenchOption = None,
    overrides: SetOption = None,
) -> None:
    """Give the latency verdict and report for a saved capture."""
    import time

    started_s = time.monotonic()
    from rig.analysis.observation import Observation
    from rig.checks.saved_capture import judge_imported, require_readable
    from rig.host.progress import progress_bar, say
    from rig.jobs.line_options import LineOptions
    from rig.jobs.named_capture import open_capture
    from rig.jobs.run import Run
    from rig.record.new_run import new_record, new_run_folder, prepare_folder
    from rig.settings.bench_file import choose_bench
    from rig.waveform.capture import rate_option_hz

    # Whatever stops this run, a script must not find an earlier verdict there.
    if out and out.exists():
        prepare_folder(out)
    settings = choose_bench(bench, overrides).settings
    options = LineOptions.parse(channel or [], rover_baud, output_baud, parity or [], invert or [])
    with progress_bar(f"Reading {capture.name}") as progress:
        opened = open_capture(
            capture,
            sample_rate_hz=rate_option_hz(sample_rate),
            logic2_port=settings.analyser.port,
            progress=progress,
        )
    notes: tuple[str, ...] = ()
    with opened:
        if detect:
            with progress_bar("Detecting") as progress:
                options, detection = options.with_detected(opened, settings, progress)
            say(str(detection))
            notes = detection.notes
        with progress_bar("Decoding") as progress:
            traffic = options.decode(opened, settings, progress)

    observation = Observation(traffic, options.applied_to(settings), "imported")
    with progress_bar("Analysing") as progress:
        require_readable(observation)
        progress(0.6)
        record = new_record(observation.settings, "imported", simulated=None)
        record.bench = capture.resolve().name
        record.warnings += notes
        judge_imported(observation, record)
    # Drawing the report needs the room that an hour's epochs take.
    del observation, traffic
    say(Run(record, prepare_folder(out) if out else new_run_folder(), started_s).finish())
    raise typer.Exit(record.exit_code)
