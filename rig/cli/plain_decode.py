"""The plain form of `rig decode`, read without Typer, which takes longer to load than a capture to decode."""

from pathlib import Path


def run_if_plain(arguments: list[str]) -> bool:
    """`decode CAPTURE --channel NAME --baud N`, in any order. Typer takes all else."""
    options, others, words = {}, [], iter(arguments[1:])
    for word in words:
        if word in ("--channel", "--baud"):
            options[word] = next(words, "")
        else:
            others.append(word)
    channel, baud = options.get("--channel"), options.get("--baud", "")
    if arguments[:1] != ["decode"] or len(others) != 1 or others[0].startswith("-"):
        return False
    if not (channel and baud.isdecimal() and len(baud) < 10):
        return False
    from rig.jobs.decode import dump_line

    dump_line(Path(others[0]), channel, int(baud))
    return True
