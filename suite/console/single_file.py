"""What `inspect` shows of a single file."""

from eegtune.datasets.errors import as_yaml, listing
from eegtune.datasets.inspection.single_file import FileFacts
from eegtune.suite.console.terminal import say


def print_file(found: FileFacts) -> None:
    say(found["file"] + " holds:" * bool(found["holds"]))
    for line in found["holds"]:
        say(f"  {line}")
    if found["channels"]:
        epochs = f" in {found['epochs']:,} epochs" if found["epochs"] else ""
        rate = f" at {found['sfreq']:g} Hz" if found["sfreq"] else ""
        say(f"\n{found['samples']:,} samples of each channel{epochs}{rate}")
        say(f"Channels ({len(found['channels'])}): {listing(found['channels'])}")
    if found["labels"]:
        say("Labels: " + ", ".join(f"{name!r} × {count:,}" for name, count in found["labels"].items()))
    for note in found["notes"]:
        say(f"Note: {note}")
    if found["channels"]:
        say("\nTo train on it, list it in a manifest with the columns path and subject.")
    if found["data"]:
        say(f"It was read with these keys, which belong in the experiment:\n\n{as_yaml(found['data'])}")
