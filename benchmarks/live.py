"""How soon `init`'s causal winner for the 21 channels of motor-imagery answers, on one core, and its memory.

A recording is played round and round in chunks of 32 samples, as fast as they go. The time is that of the
`push` that completes a window. Each of the recording's cues is a marker.
"""

import sys
import time
import warnings

import mne
import numpy as np
import psutil
import torch
from new_people import manifests, searched, task_list
from sweeps import make_parser, runs_folder
from threadpoolctl import threadpool_limits

from eegtune import suite

CHUNK = 32


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--hours", type=float, default=24, help="of signal")
    args = parser.parse_args()
    task, run = task_list()["imagery"], runs_folder(args.out) / "imagery-causal-normal-0"
    rows = manifests(task, args.data)[0]
    searched(task, rows, run, "normal", ["data.causal=true"])
    raw = mne.io.read_raw(rows[rows.split == "test"].path.iloc[0], verbose="error")
    x, sfreq = raw.get_data(units="uV"), raw.info["sfreq"]
    cues = list(zip(raw.annotations.onset, raw.annotations.description, strict=True))
    warnings.simplefilter("ignore", UserWarning)
    torch.set_num_threads(1)
    predictor = suite.load_predictor(run)
    stream, waits, memory = predictor.stream(sfreq, raw.ch_names, markers=True), [], []
    with threadpool_limits(1):
        while (origin := stream.now) < 3600 * args.hours:
            stream.push(x[:, :0], [(origin + onset, label) for onset, label in cues])
            for first in range(0, x.shape[1], CHUNK):
                began = time.perf_counter()
                answers = stream.push(x[:, first : first + CHUNK])
                if answers and not answers[0]["reason"]:
                    waits.append(1000 * (time.perf_counter() - began))
            memory.append(psutil.Process().memory_info().rss / 1e6)
    middle, slow = np.percentile(waits, [50, 99])
    models = len(predictor.modules) + len(predictor.estimators)
    print(f"{models} models on {len(x)} channels, {len(waits):,} answers")
    print(f"ms after the last sample: median {middle:.1f}, 99th percentile {slow:.1f}, most {max(waits):.1f}")
    shown = (memory[round(share * (len(memory) - 1))] for share in (0.04, 0.25, 0.5, 0.75, 1))
    print(f"MB after 4%, 25%, 50%, 75% and all of {args.hours:g} h:", *(f"{each:.1f}" for each in shown))
    print("Ray was imported:", "ray" in sys.modules)


if __name__ == "__main__":
    main()
