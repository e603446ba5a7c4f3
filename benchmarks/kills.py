"""Sweeps whose processes are all killed with SIGKILL at random moments, against sweeps left alone.

searchers: each searcher at concurrency 1, killed three times, must give exactly the same trials and winner.
soak: parallel trials, killed 50 times, must keep every reported epoch and report none twice.
"""

import json
import random
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
from sweeps import eegtune, make_parser, runs_folder

from eegtune.searchers.registry import SEARCHERS
from eegtune.suite.store.journal import read_journal


def epochs_of(run):
    return [event for event in read_journal(run / "journal.jsonl")[0] if event["event"] == "epoch"]


def kill_once(command, run, epochs, rng):
    """Kill everything at a random instant after so many more epochs. False if the sweep ended first."""
    wanted = len(epochs_of(run)) + epochs
    program = str(Path(sys.executable).with_name("eegtune"))
    with psutil.Popen(
        [program, *map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as driver:
        while driver.poll() is None and len(epochs_of(run)) < wanted:
            time.sleep(0.05)
        time.sleep(rng.uniform(0, 0.1))
        if driver.poll() is not None:
            return False
        members = [driver, *driver.children(recursive=True)]
        rng.shuffle(members)
        for member in members:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    return True


def harass(arguments, run, kills, most_epochs, rng):
    """Returns the kills that struck, and whether each left all the epochs that were reported before it."""
    command, struck, kept, before = ["run", *arguments, "--out", run], 0, True, []
    while struck < kills and kill_once(command, run, rng.randint(1, most_epochs), rng):
        now = epochs_of(run)
        struck, kept, before = struck + 1, kept and now[: len(before)] == before, now
        command = ["resume", run]
    eegtune("resume", run)
    return struck, kept and epochs_of(run)[: len(before)] == before


def outcome(run):
    trials = [trial | {"node": None} for trial in json.loads(eegtune("trials", run, "--json"))]
    return trials, json.loads(eegtune("status", run, "--json"))["best"]


def each_searcher(experiment, out, names, rng):
    sound = True
    for name in names:
        arguments = [experiment, "--searcher", name, "--trials", 30, "--set", "search.concurrency=1"]
        eegtune("run", *arguments, "--out", whole := out / f"{name}-whole")
        struck, kept = harass(arguments, killed := out / f"{name}-killed", 3, len(epochs_of(whole)) // 4, rng)
        same = outcome(killed) == outcome(whole)
        print(
            f"{name}: {struck} kills; trials, scores and winner {'the same' if same else 'DIFFER'}",
            flush=True,
        )
        sound &= same and kept and struck == 3
    return sound


def soak(experiment, out, kills, rng):
    """Without ASHA, random search does not depend on timing, so even parallel trials must be the same."""
    arguments = [experiment, "--searcher", "random", "--trials", 2 * kills, "--set", "search.scheduler=none"]
    eegtune("run", *arguments, "--out", whole := out / "soak-whole")
    struck, kept = harass(arguments, killed := out / "soak-killed", kills, 12, rng)
    reported = [(event["number"], event["epoch"]) for event in epochs_of(killed)]
    same, twice = outcome(killed) == outcome(whole), len(reported) - len(set(reported))
    print(f"soak: {struck} kills; {len(reported)} of {len(epochs_of(whole))} epochs, {twice} twice")
    print(f"soak: trials, scores and winner {'the same' if same else 'DIFFER'}")
    print(f"soak: {len(list((killed / 'checkpoints').iterdir()))} checkpoints are left")
    return same and kept and not twice and struck == kills


def main():
    parser = make_parser(__doc__)
    parser.add_argument("part", choices=["searchers", "soak"])
    parser.add_argument("--searchers", nargs="+", default=list(SEARCHERS))
    parser.add_argument("--kills", type=int, default=50)
    args = parser.parse_args()
    experiment, out, rng = (
        args.data.parent / "examples" / "drowsy.yaml",
        runs_folder(args.out),
        random.Random(0),
    )
    if args.part == "soak":
        sys.exit(not soak(experiment, out, args.kills, rng))
    sys.exit(not each_searcher(experiment, out, args.searchers, rng))


if __name__ == "__main__":
    main()
