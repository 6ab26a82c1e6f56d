from pathlib import Path
from typing import Annotated

import typer


def command(
    capture: Annotated[
        Path,
        typer.Argument(metavar="CAPTURE", help="A Saleae export's folder, or a CSV, .sr, .vcd or .sal file."),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Its name ends in .sr or .vcd.")],
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A channel to keep. Default: all of them.")
    ] = None,
    resample: Annotated[
        str | None, typer.Option(metavar="HZ", help="The new file's rate. Default: the capture's, else 10M.")
    ] = None,
    sample_rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="For a file that counts samples, such as 4M.")
    ] = None,
    logic2_port: Annotated[
        int, typer.Option(metavar="N", min=1, max=65535, help="Of the Logic 2 that opens a .sal file.")
    ] = 10430,
) -> None:
    """Convert a capture to .sr or VCD, for PulseView, sigrok-cli or GTKWave."""
    from rig.host.progress import progress_bar, say
    from rig.jobs.named_capture import open_capture
    from rig.waveform.capture import rate_option_hz
    from rig.waveform.formats.writers import check_target, export_capture
    from rig.waveform.line_tally import counted

    check_target(capture, out)
    resample_hz = rate_option_hz(resample)
    with progress_bar(f"Reading {capture.name}") as progress:
        opened = open_capture(
            capture, sample_rate_hz=rate_option_hz(sample_rate), logic2_port=logic2_port, progress=progress
        )
    with opened, progress_bar(f"Writing {out.name}") as progress:
        chosen = {id(line): line for line in map(opened.channel, channel or ())}
        exported = export_capture(opened, out, list(chosen.values()), resample_hz, progress)
    say(f"Wrote {out}: {opened.end_s - opened.begin_s:g} s at {exported.sample_rate_hz / 1e6:g} MS/s.")
    for line in opened.channels:
        if line.fault and not channel:
            say(f"It lacks {line.label}. {line.fault.cause}")
    if exported.lost_pulses:
        lost = counted(exported.lost_pulses, "pulse")
        say(f"It lacks {lost} shorter than a sample. A higher --resample keeps more.")
