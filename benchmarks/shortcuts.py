"""What each shortcut through Ray's and Lightning's private parts saves, as a share of a realistic sweep.

That sweep is the one that `init` writes for wake against stage 1. A shortcut saves about a second, which its
noise would hide. So each is switched off in turn in a sweep of as many empty trials, and only the part that
it should shorten is timed, as the median over the rounds. `forget-trials` matters only in long sweeps, and is
weighed against a comparison of searchers at its default size.
"""

import os
import time
from statistics import median

from scale import EMPTY, times
from sweeps import WAKE_AGAINST_STAGE_1, compile_package, eegtune, make_parser, runs_folder

from eegtune.suite.training.shortcuts import SWITCH

# The part of the sweep that each should shorten.
SHORTCUTS = {
    "fewer-services": "start",
    "warm-workers": "start",
    "fork": "start",
    "fork-server": "start",
    "light-imports": "start",
    "idle-workers": "trials",
    "quick-shutdown": "end",
}


def measure(experiment, run, off, trials, searcher="ga:mode=sync"):
    """Between its generations, that searcher leaves workers idle, as finalists and slow searchers do."""
    os.environ[SWITCH] = off
    began = time.time()
    eegtune("run", experiment, "--out", run, "--trials", trials, "--searcher", searcher)
    first, *_, last = times(run, "epoch")
    return {"start": first - began, "trials": last - first, "end": time.time() - last}


def realistic(data, out):
    """Its seconds, those of them between its first and last epoch, and its number of trainings."""
    manifest, settings = data / "sleep-edf-5s" / "manifest.csv", ["data.window=4", WAKE_AGAINST_STAGE_1]
    (experiment := out / "wake.yaml").write_text(eegtune("init", manifest, settings=settings))
    began = time.time()
    eegtune("run", experiment, "--out", out / "wake")
    first, *_, last = times(out / "wake", "epoch")
    return time.time() - began, last - first, len(times(out / "wake", "trial"))


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--long", type=int, default=1800, help="trials, for forget-trials")
    args = parser.parse_args()
    out = runs_folder(args.out)
    compile_package()
    whole, training, trials = realistic(args.data, out)
    print(f"The realistic sweep has {trials} trainings and takes {whole:.1f} s.\n")
    (experiment := out / "empty.yaml").write_text(EMPTY)
    found = {off: [] for off in ("", *SHORTCUTS)}
    for index in range(args.rounds):
        for off, rounds in found.items():
            rounds.append(measure(experiment, out / f"off-{off}-{index}", off, trials))
    print("| Switched off | Part of the sweep | Seconds | With all on | Share saved |\n|---|---|---|---|---|")
    for off, part in SHORTCUTS.items():
        without, full = (median(each[part] for each in found[key]) for key in (off, ""))
        print(
            f"| `{off}` | {part} | {without:.1f} | {full:.1f} | {(without - full) / whole:.1%} |", flush=True
        )
    without, full = (
        measure(experiment, out / f"long-{off}", off, args.long, "random") for off in ("forget-trials", "")
    )
    without, full = (each["trials"] + each["end"] for each in (without, full))
    share = (without - full) / (training * args.long / trials)
    print(f"| `forget-trials` | {args.long:,} trials | {without:.1f} | {full:.1f} | {share:.1%} |")


if __name__ == "__main__":
    main()
