"""What `status --watch` costs on a long run: the time of a refresh, and by how much it slows the sweep.

One sweep of empty trials goes on beyond `--trials`. Stretches with a watcher and without take turns in it.
"""

import os
import pty
import statistics
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
from scale import EMPTY
from sweeps import make_parser, runs_folder

from eegtune.suite.console.watching import board
from eegtune.suite.store.following import Follower

COMMAND = Path(sys.executable).with_name("eegtune")


def lines_a_second(run, seconds):
    with (run / "journal.jsonl").open("rb") as journal:
        journal.seek(0, os.SEEK_END)
        time.sleep(seconds)
        return journal.read().count(b"\n") / seconds


def drain(terminal):
    with suppress(OSError):
        while os.read(terminal, 1 << 16):
            pass


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--trials", type=int, default=5000)
    parser.add_argument("--pairs", type=int, default=15)
    parser.add_argument("--seconds", type=float, default=4, help="of each stretch")
    args = parser.parse_args()
    out = runs_folder(args.out)
    (experiment := out / "empty.yaml").write_text(EMPTY)
    flags = ["--out", run := out / "run", "--trials", "1000000", "--searcher", "random"]
    driver = subprocess.Popen([COMMAND, "run", experiment, *flags], stderr=subprocess.DEVNULL)
    try:
        while (
            not (run / "journal.jsonl").exists()
            or (run / "journal.jsonl").read_bytes().count(b'"epoch",') < args.trials
        ):
            assert driver.poll() is None
            time.sleep(2)
        follower, refreshes = Follower(run), []
        for _ in range(6):
            began = time.perf_counter()
            follower.refresh(), board(follower)
            refreshes.append(time.perf_counter() - began)
            time.sleep(1)
        print(f"The first refresh: {refreshes[0]:.2f} s. Later ones: at most {max(refreshes[1:]):.3f} s")
        ours, theirs = pty.openpty()
        watcher = psutil.Popen([COMMAND, "status", run, "--watch"], stdout=theirs)
        threading.Thread(target=drain, args=(ours,), daemon=True).start()
        time.sleep(5)
        ratios, used = [], sum(watcher.cpu_times()[:2])
        for pair in range(args.pairs):
            rates = {}
            for is_watched in (True, False)[:: (-1) ** pair]:
                watcher.resume() if is_watched else watcher.suspend()
                rates[is_watched] = lines_a_second(run, args.seconds)
            ratios.append(rates[True] / rates[False])
        share = (sum(watcher.cpu_times()[:2]) - used) / (args.pairs * args.seconds)
        watcher.kill()
        error = statistics.stdev(ratios) / len(ratios) ** 0.5
        print(f"Trials a second, watched to not: {statistics.fmean(ratios):.3f} ± {error:.3f} (s.e.)")
        print(f"The watcher takes {share:.1%} of one core")
    finally:
        driver.terminate()
        driver.wait()


if __name__ == "__main__":
    main()
