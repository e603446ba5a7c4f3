"""Do `nas`'s last 20 offspring beat its random first population on Bonn, at the same epoch?

Only the architecture is searched, and no trial is stopped early. The scores are validation kappa.
"""

import json
from statistics import fmean

from sweeps import BONN_RATE, eegtune, make_parser, runs_folder, sweep

FIXED = ["features.log=true", "features.normalize=train", "features.nfft=256", "features.rows=64"]
FIXED += ["train.batch_size=16", "train.lr=0.003", "search.scheduler=none", "search.retrain=0"]


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--epochs", type=int, default=5)
    args = parser.parse_args()
    out = runs_folder(args.out)
    print(f"| Seed | First population, epoch {args.epochs} | Last 20 offspring |\n|---|---|---|")
    for seed in range(args.seeds):
        arguments = [
            "ieeg-nas",
            "--data",
            args.data / "bonn" / "manifest.csv",
            "--seed",
            seed,
            "--trials",
            args.trials,
        ]
        sweep(
            run := out / f"nas-{seed}",
            *arguments,
            settings=[BONN_RATE, f"train.epochs={args.epochs}", *FIXED],
        )
        trials = json.loads(eegtune("trials", run, "--json"))
        first = [trial for trial in trials[:10] if trial["origin"] == "random"]
        last = [trial for trial in trials if trial["parents"]][-20:]
        print(
            f"| {seed} |",
            " | ".join(f"{fmean(t['scores'][-1] for t in group):.3f}" for group in (first, last)),
            "|",
        )


if __name__ == "__main__":
    main()
