"""Does a network that was pretrained on motor-imagery help on imagery-2b? Only experiment keys are used.

The network learns left against right from 12 people's C3, Cz and C4, and 4 more choose its best epoch. On
imagery-2b each way of starting then gets the same search, and each of the 9 people is tested once.
"""

import json

from sweeps import eegtune, make_parser, runs_folder, sweep

from eegtune.suite.experiment.document import dump

SHARED = {"features": "raw", "model": {"name": "eegnet", "momentum": 0.1}}
SIGNAL = {"epoch": [0, 4], "filter": [8, 30]}
RATES = {"choice": [0.001, 0.003, 0.01], "default": 0.003}
STARTS = {
    "from nothing": {},
    "all layers": {"weights": "source"},
    "first block frozen": {"weights": "source", "freeze": ["temporal*", "spatial*"]},
}


def main():
    args = make_parser(__doc__).parse_args()
    out = runs_folder(args.out)

    def run(name, sections):
        (file := out / f"{name}.yaml").write_text(dump(SHARED | sections | {"resources": {"workers": 1}}))
        return sweep(out / name, file)

    classes = {"left": ["T1"], "right": ["T2"]}
    data = {"path": str(args.data / "motor-imagery"), "channels": ["C3", "Cz", "C4"], "resample": 125}
    people = [f"S{number:03}" for number in range(1, 17)]
    source = run(
        "source",
        {
            "data": data | SIGNAL | {"classes": classes},
            "split": {"val": people[12:], "test": 0},
            "train": {"epochs": 60, "batch_size": 32, "lr": RATES},
            "search": {"searcher": "grid", "scheduler": "none"},
        },
    )
    print(f"The source's validation kappa is {source['best']['val']['kappa']:.3f}.\n")
    print(
        "| Start | Validation kappa | Test kappa | 95% interval | Less that from nothing | 95% interval | p |"
    )
    print("|---" * 7 + "|")
    for start, train in STARTS.items():
        best = run(
            name := start.replace(" ", "-"),
            {
                "data": {"path": str(args.data / "imagery-2b"), "channel_names": ["C3", "Cz", "C4"]} | SIGNAL,
                "split": {"outer": 3},
                "train": {"epochs": 8, "lr": RATES, **train},
                "search": {"searcher": "grid", "scheduler": "none"},
            },
        )["best"]
        cells = [f"{best[part]['kappa']:.3f}" for part in ("val", "test")] + [span(best["interval"])]
        if train:
            paired = json.loads(eegtune("diff", out / "from-nothing", out / name, "--json"))
            cells += [f"{paired['difference']:+.3f}", span(paired["interval"]), f"{paired['p']:.2f}"]
        print(f"| {start} |", " | ".join(cells + [""] * (6 - len(cells))), "|", flush=True)


def span(interval):
    return "{:.3f} to {:.3f}".format(*interval)


if __name__ == "__main__":
    main()
