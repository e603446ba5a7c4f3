"""How often a difference is claimed where there is none, over data sets and between two runs.

searchers: simulated studies of equal searchers.
diff:      simulated pairs of equally good models.
seeds:     real runs that differ only in their seed, which are trained here.
oracles:   the statistics against those of autorank and scikit-posthocs, which must be installed.
"""

from itertools import combinations

import numpy as np
import pandas as pd
import yaml
from across_tasks import TASKS, experiment
from sweeps import eegtune, make_parser, runs_folder

from eegtune.datasets.targets.classes import Classes
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.analysis.difference import difference, paired_test
from eegtune.suite.analysis.ranking import rank
from eegtune.suite.analysis.seeds import ALPHA
from eegtune.suite.analysis.study import Study
from eegtune.suite.experiment.document import dump
from eegtune.suite.store.tasks import TaskSet

TARGET = Classes(("a", "b"))


def searchers(args):
    print("searchers | data sets | scores | studies with a claim")
    for entrants, data_sets, kind in [
        (2, 10, "one"),
        (3, 8, "one"),
        (5, 10, "one"),
        (5, 20, "mixed"),
        (3, 20, "tied"),
    ]:
        rng, claims = np.random.default_rng([entrants, data_sets]), 0
        for _ in range(args.studies):
            spread = 0.02 * rng.lognormal(0, 1, (data_sets, 1))
            table = rng.uniform(0.2, 0.8, (data_sets, 1)) + spread * rng.standard_t(4, (data_sets, entrants))
            if kind == "mixed":
                table *= 10.0 ** rng.integers(-2, 3, (data_sets, 1))
            found = rank(dict(enumerate((table.round(2) if kind == "tied" else table).T)), kind == "mixed")
            claims += any(pair["significant"] for pair in found["pairs"])
        print(entrants, data_sets, kind, f"{claims / args.studies:.1%}", sep=" | ", flush=True)


def equal_models(rng, people, one_label):
    """People differ in size, balance and ease. Each model suits some of them better, and errs on its own."""
    person = np.repeat(np.arange(people), rng.integers(20, 200, people))
    truth = person % 2 if one_label else (rng.random(len(person)) < rng.uniform(0.2, 0.6, people)[person]) * 1
    shared = rng.normal(0.6, 0.5, people)[person] + rng.normal(0, 0.8, len(person))
    for _ in range(2):
        margin = shared + rng.normal(0, 0.3, people)[person] + rng.normal(0, 0.5, len(person))
        positive = 1 / (1 + np.exp(-margin * (2 * truth - 1)))
        yield Predictions.of(TARGET, np.column_stack([1 - positive, positive]), truth), person


def diff(args):
    print("people | labels | metric | pairs with a claim | intervals that hold 0")
    for people, one_label, name in [
        (8, False, "kappa"),
        (20, False, "kappa"),
        (20, True, "kappa"),
        (10, False, "auroc"),
    ]:
        rng, metric = np.random.default_rng(people), TARGET.metrics[name]
        found = [
            paired_test(list(equal_models(rng, people, one_label)), [metric] * 2) for _ in range(args.studies)
        ]
        print(people, "one each" if one_label else "both", name, *rates(found), sep=" | ", flush=True)


def rates(found):
    claims = np.mean([each["p"] <= ALPHA for each in found])
    return (
        f"{claims:.1%}",
        f"{np.mean([each['interval'][0] <= 0 <= each['interval'][1] for each in found]):.1%}",
    )


def seeds(args):
    out, listed = runs_folder(args.out), yaml.safe_load(TASKS.read_text("utf-8"))
    files = [out / f"{name}.yaml" for name in args.tasks]
    for file in files:
        values = experiment(listed[file.stem], args.data) | {"split": {"by": "subject", "test": 0.5}}
        file.write_text(dump(values), encoding="utf-8")
    if not (run := out / "seeds").exists():
        sizes = ["--searchers", "random", "--trials", 1, "--seeds", 30]
        eegtune(
            "compare",
            *files,
            *sizes,
            "--out",
            run,
            settings=["resources.workers=1", f"search.seed={args.seed}", f"search.retrain={args.retrain}"],
        )
    print("task | people | pairs with a claim | intervals that hold 0")
    for name, folder in TaskSet(run).folders().items():
        studies = [Study(folder) for _ in folder.plan.seeds]
        for study, arm in zip(studies, folder.plan.arms(), strict=True):
            study.focus = study.sweep.arms[arm]
        found = [difference(first, second) for first, second in combinations(studies, 2)]
        print(name, found[0]["people"], *rates(found), sep=" | ", flush=True)


def oracles(args):
    import autorank
    import scikit_posthocs

    rng, worst = np.random.default_rng(0), dict.fromkeys(["rank", "CD", "Friedman", "Holm"], 0.0)
    for _ in range(50):
        size = rng.integers(8, 30), rng.integers(3, 7)
        frame = pd.DataFrame(rng.normal(rng.normal(0, 0.5, size[1]), 1, size)).rename(columns=str)
        ours = rank({name: frame[name] for name in frame})
        theirs = autorank.autorank(frame, force_mode="nonparametric")
        holm = scikit_posthocs.posthoc_wilcoxon(frame.melt(), "value", "variable", p_adjust="holm")
        gaps = {
            "rank": max(abs(each - theirs.rankdf["meanrank"][name]) for name, each in ours["ranks"].items()),
            "CD": abs(ours["critical_difference"] - theirs.cd),
            "Friedman": abs(ours["friedman_p"] - theirs.pvalue),
            "Holm": max(abs(each["p_holm"] - holm[each["first"]][each["second"]]) for each in ours["pairs"]),
        }
        worst = {name: max(gap, worst[name]) for name, gap in gaps.items()}
    print("The largest differences over 50 random tables:", worst)


def main():
    studies = {each.__name__: each for each in (searchers, diff, seeds, oracles)}
    parser = make_parser(__doc__)
    parser.add_argument("what", choices=studies)
    parser.add_argument("--studies", type=int, default=2000)
    parser.add_argument("--tasks", nargs="+", default=["imagery", "eyes", "guess-number", "drowsy"])
    parser.add_argument("--seed", type=int, default=2000, help="the first of the real runs")
    parser.add_argument("--retrain", type=int, default=0)
    args = parser.parse_args()
    studies[args.what](args)


if __name__ == "__main__":
    main()
