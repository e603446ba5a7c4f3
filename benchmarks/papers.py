"""Each paper's preset on the nearest public data, by subject and by mixed window.

It prints the table of docs/papers.md. The sweeps are far shorter than the presets' own; --full runs those.
"""

from dataclasses import dataclass, field
from typing import Any

from sweeps import BONN_RATE, WAKE_AGAINST_STAGE_1, make_parser, runs_folder, sweep


@dataclass(frozen=True)
class Case:
    data: str
    folder: str
    metric: str  # the one that the paper reports
    reported: str
    trials: int
    settings: list[str] = field(default_factory=list)
    shorter: list[str] = field(default_factory=list)

    @property
    def short_settings(self) -> list[str]:
        search = f"search={{trials: {self.trials}, startup: {self.trials // 2}, retrain: 0}}"
        return [*self.settings, *self.shorter, search]


WAKE = ("Sleep-EDF, wake against stage 1", "sleep-edf-5s", "accuracy")
# A minute of arithmetic holds only two of the paper's frames.
EEGMAT = ("eegmat, rest against arithmetic, 4 s", "eegmat", "accuracy")
SHORT_FRAMES = ["data.window=4", "data.stride=4"]
CASES = {
    "vigilance": Case(*WAKE, "0.84 → 0.93 (TPE), 0.97 (GP)", 6, [WAKE_AGAINST_STAGE_1], ["train.epochs=4"]),
    "ieeg-stft": Case("Bonn", "bonn", "f1", "0.9076 → 0.9419", 16, [BONN_RATE]),
    "ieeg-wst": Case("Bonn", "bonn", "f1", "0.9076 → 0.9673", 16, [BONN_RATE]),
    "ieeg-nas": Case("Bonn", "bonn", "kappa", "0.83", 14, [BONN_RATE]),
    "drowsiness": Case(*EEGMAT, "0.70 by subject, 0.97 mixed", 8, SHORT_FRAMES),
    "drowsiness-autoencoder": Case(*EEGMAT, "0.84 by subject", 6, SHORT_FRAMES),
    "alertness-lvq": Case(*WAKE, "0.767", 30, [WAKE_AGAINST_STAGE_1]),
    "sleep": Case(
        "Sleep-EDF, six stages, 5 s", "sleep-edf-5s", "accuracy", "0.76", 8, [], ["split.repeats=2"]
    ),
}


def gain(status: dict[str, Any], metric: str) -> str:
    """The test score of the default and of the winner; with repeated splits, their means."""
    if "mean" in status:
        assert status["metric"] == metric
        return f"{status['mean']['default_test']:.3f} → {status['mean']['test']:.3f}"
    cell = " → ".join(f"{status[which]['test'][metric]:.3f}" for which in ("default", "best"))
    if metric == "accuracy":  # which flatters a classifier of unequal classes
        cell += (
            f" (kappa {' → '.join(format(status[w]['test']['kappa'], '.2f') for w in ('default', 'best'))})"
        )
    return cell


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--presets", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--full", action="store_true")
    args = parser.parse_args()
    out = runs_folder(args.out)

    print("| Preset | Metric | The paper, on its data | Our data | Trials | By subject | Mixed windows |")
    print("|---|---|---|---|---|---|---|")
    for preset in args.presets:
        case = CASES[preset]
        settings = case.settings if args.full else case.short_settings
        runs = [
            sweep(
                out / f"{preset}-by-{unit}",
                *(preset, "--data", args.data / case.folder / "manifest.csv"),
                settings=[*settings, f"split.by={unit}"],
            )
            for unit in ("subject", "window")
        ]
        cells = [f"`{preset}`", case.metric, case.reported, case.data, str(runs[0]["plan"]["trials"])]
        print(f"| {' | '.join(cells + [gain(run, case.metric) for run in runs])} |", flush=True)


if __name__ == "__main__":
    main()
