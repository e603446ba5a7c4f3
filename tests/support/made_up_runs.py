"""Run folders written without training anything: the scores come from a formula."""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from eegtune.datasets.targets.class_metrics import confusion
from eegtune.datasets.targets.classes import Classes
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.journal import Journal
from eegtune.suite.store.plan import Plan

DEFAULT = {"features.name": "stft", "model.hidden": 16, "model.dropout": 0.0, "train.lr": 1e-4}
NETWORK = [
    [{"op": "conv", "kernel": 3, "width": 32}, {"op": "maxpool", "kernel": 3, "width": 16}],
    [{"op": "conv", "kernel": 1, "width": 128}, {"op": "identity"}, {"op": "avgpool"}],
    [{"op": "conv", "kernel": 3, "width": 64}],
]


@dataclass
class MadeUpRun:
    """The learning rate matters most, the features a little, and the other settings not at all."""

    searchers: dict[str, float] = field(default_factory=lambda: {"random": 0.0})  # label: its advantage
    seeds: int = 1
    splits: int = 1
    trials: int = 12
    epochs: int = 4
    kind: str = "run"
    classes: tuple[str, ...] = ("wake", "light", "deep")
    subjects: tuple[str, ...] = ("007", "s2", "s10")
    simulated: bool = False
    optimistic: bool = False
    leaks: tuple[str, ...] = ()
    per_subject: bool = False
    failing: float = 0.0  # the share of trials that fail
    error: str = "RuntimeError: boom"
    finished_seeds: int | None = None  # later seeds are cut off half-way
    extras: bool = False  # an architecture, a map, finalists and retrainings
    idle: dict[str, float] = field(default_factory=dict)  # more settings, which all trials have alike

    def write(self, path: Path) -> RunFolder:
        self.rng = np.random.default_rng(0)
        names = self.subjects if self.per_subject else [str(index) for index in range(self.splits)]
        searchers = {label: {"name": label} for label in self.searchers}
        plan = Plan(searchers, list(range(self.seeds)), list(names), trials=max(self.trials, 1))
        folder = RunFolder.create(path, {"format": 1, **self._header(names), "plan": asdict(plan)})
        journal = Journal(folder.journal)
        journal.append({"event": "start"})
        done = self.seeds if self.finished_seeds is None else self.finished_seeds
        for name, (searcher, seed, _) in plan.arms().items():
            for number in range(self.trials if seed < done else self.trials // 2):
                for event in self._trial(searcher, number):
                    journal.append({**event, "arm": name, "number": number})
        if done == self.seeds:
            journal.append({"event": "stop", "state": "failed" if self.failing == 1 else "finished"})
        journal.close()
        for arm in folder.sweep().arms.values():
            if arm.best and arm.seed < done:
                folder.save_result(arm, self._result(arm))
        return folder

    def _header(self, splits):
        by = "window" if self.optimistic else "subject"
        part = {"windows": 300, "subjects": list(self.subjects)}
        description = {
            "windows": 900,
            "subjects": len(self.subjects),
            "channels": [{"name": "Fpz-Cz", "sfreq": 100.0}],
            "classes": dict.fromkeys(self.classes, 300),
            "dropped": {"flat line": 2},
            "leaks": list(self.leaks),
            "split": dict.fromkeys(("train", "val", "test"), part),
        }
        return {
            "id": "3f9c01aa",
            "created": "2026-01-01T00:00:00+00:00",
            "kind": self.kind,
            "source": "made-up.yaml",
            "python_path": [],
            "experiment": {
                "data": {},
                "features": {"name": {"choice": ["stft", "bandpower"]}},
                "model": {"name": "mlp", "hidden": {"int": [4, 128]}, "dropout": {"float": [0, 0.5]}},
                "train": {"lr": {"float": [1e-4, 3e-2], "log": True}},
                "search": {"metric": "kappa"},
            },
            "searched": [*DEFAULT, *["model.architecture"] * self.extras, *self.idle],
            "default": DEFAULT,
            "data": {
                "from_run": None,
                "fingerprint": "d1e8a70b5ccab1dc2f56bbf7e99f064a",
                "sources": {"night.edf": "ab"},
                "simulated": self.simulated,
                "classes": list(self.classes),
                "description": description,
            },
            "splits": [
                {"name": name, "by": by, "optimistic": self.optimistic, "folds": 1}
                | {"subject": name if self.per_subject else None}
                for name in splits
            ],
            "precision": "fp32",
            "versions": {"python": "3.12.1", "eegtune": "0.1.0", "torch": "2.13.0"},
        }

    def _trial(self, searcher, number):
        rng = self.rng
        drawn = {
            "features.name": str(rng.choice(["stft", "bandpower"])),
            "model.hidden": int(rng.integers(4, 129)),
            "model.dropout": rng.uniform(0, 0.5),
            "train.lr": 10 ** rng.uniform(-4, -1.5),
        }
        config = (drawn if number else DEFAULT) | ({"model.architecture": NETWORK} if self.extras else {})
        config |= self.idle
        begun = {
            "event": "trial",
            "config": config,
            "origin": "random" if number else "default",
            "seconds": 0.25,
        }
        if searcher in ("ga", "pbt") and number >= 4:
            begun |= {"origin": "crossover", "parents": rng.choice(number, 2, replace=False).tolist()}
            if searcher == "pbt" and number % 2:
                begun["inherit"] = [begun["parents"][0], 1]
        yield begun
        if rng.random() < self.failing and (number or self.failing == 1):
            yield {"event": "end", "state": "failed", "error": self.error, "node": "a"}
            return
        ceiling = 0.55 - 0.1 * (math.log10(config["train.lr"]) + 2.6) ** 2 + self.searchers[searcher]
        ceiling += 0.07 * (config["features.name"] == "stft") + rng.normal(0, 0.015)
        first = 2 if "inherit" in begun else 1
        last = self.epochs if not number or ceiling > 0.55 else max(first, self.epochs // 3)
        for epoch in range(first, last + 1):
            score = ceiling * (1 - 0.4 / epoch) + rng.normal(0, 0.005)
            event = {"event": "epoch", "epoch": epoch, "score": score, "val": {"kappa": score}, "node": "a"}
            state = {"state": "completed" if last == self.epochs else "stopped"} if epoch == last else {}
            yield event | {"loss": 1 / epoch, "seconds": 0.5} | state

    def _tested(self, trial):
        size, names = len(self.classes), self.classes
        y = np.tile(np.arange(size), 40 * len(self.subjects))
        guess = np.where(self.rng.random(len(y)) < trial.best, y, self.rng.integers(size, size=len(y)))
        votes = Predictions.of(Classes(names), np.eye(size)[guess], y)
        test = votes.scores()
        parts = zip(self.subjects, np.split(np.arange(len(y)), len(self.subjects)), strict=True)
        subjects = {name: votes.take(rows).scores() for name, rows in parts}
        return {
            "number": trial.number,
            "epoch": trial.best_epoch,
            "config": trial.config,
            "parameters": 1000 * trial.config["model.hidden"],
            "members": 1,
            "val": {name: value + 0.02 for name, value in test.items()} | trial.val,
            "test": test,
            "interval": [test["kappa"] - 0.05, test["kappa"] + 0.04],
            "unit": "subject",
            "units": len(self.subjects),
            "gain": {"difference": 0.2, "p": 0.01},
            "confusion": confusion(votes).tolist(),
            "subjects": {
                name: {"windows": 40 * size, "accuracy": scores["accuracy"], "score": scores["kappa"]}
                for name, scores in subjects.items()
            },
        }

    def _result(self, arm):
        rng, first = self.rng, arm.trials[0]
        default = self._tested(first) if first.state == "completed" else None
        result = {
            "winner": default if default and arm.best is first else self._tested(arm.best),
            "default": default,
            "ensemble": False,
            "mcnemar": {"only_winner": 70, "only_default": 30, "p": 7.9e-5} if default else None,
            "finalists": [],
            "retrainings": [],
            "map": None,
            "transfer": {name: rng.uniform(0, 0.8) for name in self.subjects} if self.per_subject else None,
        }
        if self.extras:
            labels = [self.classes[unit % 5 * len(self.classes) // 5] for unit in range(20)]
            walk = np.abs((np.cumsum(rng.integers(-1, 2, (80, 2)), axis=0) + 3) % 6 - 3)
            units = (walk @ [5, 1]).tolist()
            classes = [labels[unit] for unit in units[::8] for _ in range(8)]
            path = {
                "file": "night.edf",
                "units": units,
                "classes": classes,
                "onsets": list(range(0, 2400, 30)),
            }
            result["map"] = {"grid": [4, 5], "labels": labels, "path": path}
            result["retrainings"] = [{"val": {"kappa": 0.5}, "test": {"kappa": k}} for k in (0.4, 0.5, 0.6)]
            result["finalists"] = [
                {"number": trial.number, "search": trial.best, "scores": [0.5, 0.54], "mean": 0.52}
                for trial in sorted(arm.trials, key=lambda trial: trial.rank)[:3]
            ]
        return result
