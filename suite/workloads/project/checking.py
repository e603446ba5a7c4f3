"""All that is found out about a project on the driver: before its first trial, and again on a resume."""

import gc
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from eegtune.datasets.errors import listing
from eegtune.datasets.findings import Finding
from eegtune.models.errors import ModelError
from eegtune.searchers.config import Config
from eegtune.suite.errors import UserError, spelling_hint
from eegtune.suite.experiment.code.tracebacks import users_traceback
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.store.contents import ProjectFacts
from eegtune.suite.training.devices import working_device
from eegtune.suite.workloads.pretrained import WeightFiles, head_note, marks
from eegtune.suite.workloads.project import people, rows
from eegtune.suite.workloads.project.building import Project, at_home
from eegtune.suite.workloads.project.fitting import Fit
from eegtune.suite.workloads.project.rehearsal import Rehearsal

RANDOM_SPLIT = (
    "{data} draws from a global random generator as it is set up. If that splits the data, {whose} are "
    "validated and tested on different rows. Give it a generator with a seed of its own"
)
REPLAYS = (
    "a checkpoint cannot hold all of this project's state, because {why}. So a trial that was paused or "
    "interrupted first trains its earlier epochs again"
)
MISPLACED = {
    "train": "the trial that overfits most wins",
    "test": "those choose the winner, and its test score is too high",
}


@dataclass
class Checks:
    experiment: Experiment
    home: str
    weights: WeightFiles
    check_signals: Callable[[], None]
    findings: list[Finding] = field(default_factory=list)
    is_optimistic: bool = False

    @property
    def _data(self) -> str:
        return str(self.experiment.values["data"]["module"])

    @contextmanager
    def _users_code(self) -> Iterator[None]:
        source = self.experiment.document.source
        try:
            with at_home(self.home):
                yield
        except UserError:
            raise
        except ModelError as error:
            raise UserError(f"{source}: {error}.") from None
        except (Exception, SystemExit) as error:
            self.check_signals()  # at which Lightning exits
            raise UserError(
                f"{source}: the project fails on a few batches.\n{users_traceback(error)}"
            ) from None
        finally:
            gc.collect()  # what was loaded, which the driver needs no more

    def _rehearse(self, config: Config) -> Rehearsal:
        device = "cpu" if self.experiment.resources.gpus == 0 else working_device("cuda").partition(":")[0]
        rehearsal = Rehearsal(self._data, config, self.experiment.search.seed, device, self.weights)
        if (metric := self.experiment.search.metric) not in rehearsal.logged:
            hint = spelling_hint(metric, sorted(rehearsal.logged)) if rehearsal.logged else "it logs nothing"
            reason = f"{config['model.name']} never logs '{metric}' with self.log; {hint}"
            raise self.experiment.document.error(("search", "metric"), reason)
        if rehearsal.head:
            self.findings.append(head_note(config["train.weights"], rehearsal.head))
        return rehearsal

    def of_new_run(self, has_several_seeds: bool) -> ProjectFacts:
        """It rehearses the default, and each other model, source of weights and choice of frozen layers."""
        kinds: dict[str, Config] = {}
        for probe in self.experiment.probes:
            kinds.setdefault(
                repr([probe.get(key) for key in ("model.name", "train.weights", "train.freeze")]), probe
            )
        with self._users_code():
            rehearsals = list(map(self._rehearse, kinds.values()))
            first, replays = rehearsals[0], not all(each.resumes_exactly() for each in rehearsals)
            loaders = self._loaders(first.config)
            held = rows.rows_by_part(loaders)
            found = self._people(first, loaders)
            del loaders  # which may hold all the data
            self._check_rows(first.config, held, replays)
        self._check_metric_name()
        if replays:
            why = (
                "its loaders have persistent workers"
                if first.keeps_workers
                else "a resumed epoch came out otherwise"
            )
            self.findings.append(Finding("replays", REPLAYS, {"why": why}, level="note"))
        if first.set_up_drew or (first.data_drew and has_several_seeds):
            whose = (
                "trials of different models or seeds" if first.set_up_drew else "trainings on different seeds"
            )
            self.findings.append(Finding("random-split", RANDOM_SPLIT, {"data": self._data, "whose": whose}))
        trained = found.get("train", set()) | found.get("val", set())
        return {
            "home": self.home,
            "sizes": first.sizes,
            "first_batch": first.batch_digest,
            "replays": replays,
            "counts_steps": any(each.counts_steps for each in rehearsals),
            "untested": self._why_untested(rehearsals),
            "seen": sorted(self.weights.seen.union(marks(trained, ()))) if found else None,
        }

    def _loaders(self, config: Config) -> dict[str, Any]:
        project = Project.build(self._data, config, self.experiment.search.seed)
        return project.loaders(Fit(project, "cpu").trainer())

    def _check_rows(self, config: Config, held: rows.RowsByPart, replays: bool) -> None:
        """`held` is of `config`. Data that vary from one build to the next have made it replay."""
        self.findings += rows.shared_rows(held)
        if replays and rows.rows_by_part(self._loaders(config))["val"] != held["val"]:
            self.findings.append(Finding("random-split", rows.UNSTEADY, {"data": self._data}))
            return
        shifting: set[str] = set()
        for probe in self.experiment.probes:
            changed = {
                key: value
                for key, value in probe.items()
                if key.startswith("data.") and value != config.get(key) and "batch" not in key
            }
            if changed.keys() - shifting:
                self.check_signals()
                with suppress(Exception):  # its trials will fail, and say why
                    if rows.validates_elsewhere(held, rows.rows_by_part(self._loaders(config | changed))):
                        shifting |= changed.keys()
        if shifting:
            self.findings.append(Finding("searched-split", rows.SEARCHED, {"keys": sorted(shifting)}))

    def _check_metric_name(self) -> None:
        metric = self.experiment.search.metric
        words = re.findall(r"[a-z]+", metric.lower())
        for word, harm in MISPLACED.items():
            if word in words:
                wording = "by its name, {metric} is a score on the {word} data. If so, " + harm
                self.findings.append(
                    Finding("metric", wording, {"metric": metric, "word": word}, "search.metric")
                )

    def _why_untested(self, rehearsals: list[Rehearsal]) -> str | None:
        reason = next(filter(None, (each.why_untested for each in rehearsals)), None)
        if reason:
            wording = (
                "{reason}, so there is no test score. The winner's validation score flatters it, since it "
                "was chosen on that"
            )
            self.findings.append(Finding("untested", wording, {"reason": reason}))
        return reason

    def _people(self, rehearsal: Rehearsal, loaders: dict[str, Any]) -> dict[str, set[str]]:
        """Those in each part, if the batches name them."""
        stated, keys = (
            self.experiment.values["data"].get("people"),
            dict(people.fields_of(rehearsal.first_batch)),
        )
        if stated is not None and stated not in keys:
            raise self.experiment.document.error(
                ("data", "people"), f"a batch has no {stated!r}, only {listing(keys)}"
            )
        key = stated or people.key_of_people(rehearsal.first_batch)
        found = people.People(key or "")
        if key:
            found.read(loaders, self.check_signals)
            self.findings += found.findings()
            self.is_optimistic = found.tests_known_people
        self.findings.append(people.unchecked(has_people=bool(key)))
        for source in self.weights.sources.values():
            known = source if key else replace(source, seen=None)
            self.findings += known.overlap(found.by_part.get("test", ()), {})
        return found.by_part

    def of_resumed_run(self, run: object, facts: ProjectFacts) -> list[str]:
        """Refuse data of other sizes, and return any warnings."""
        with self._users_code():
            now = self._rehearse(self.experiment.default)
        if now.sizes != facts["sizes"]:
            raise UserError(
                f"{run} was run on other data: {self._data} had {facts['sizes']} rows, and now has "
                f"{now.sizes}. Put the original back, or start a new run."
            )
        changed = (
            "the first validation batch is not the one that the run began with. If the data have changed, "
            "its trials cannot be compared"
        )
        return [changed] if now.batch_digest != facts["first_batch"] else []
