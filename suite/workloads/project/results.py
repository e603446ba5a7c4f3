"""After an arm's search: its winner's weights, and the only call of the user's `test_step`."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from eegtune.suite.analysis.project_claims import name_on_test
from eegtune.suite.engine.arm import ArmSearch
from eegtune.suite.errors import SweepFailed
from eegtune.suite.experiment.code.tracebacks import users_traceback
from eegtune.suite.store.atomic import write_whole
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.store.contents import ArmResult, Reported, Tested
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.records import Trial
from eegtune.suite.store.tensors import Arrays, pack, under
from eegtune.suite.training.devices import working_device
from eegtune.suite.workloads.project.building import Project, at_home, count_parameters
from eegtune.suite.workloads.project.fitting import Fit
from eegtune.suite.workloads.project.trainable import ProjectTrainable, seed_of

CLOSE = {"rel_tol": 0.01, "abs_tol": 1e-4}  # other hardware rounds otherwise


@dataclass
class Tester:
    folder: RunFolder
    trainable: ProjectTrainable
    checkpoints: Checkpoints
    device: str
    check: Callable[[], None]  # raises to stop
    _tested: dict[str, Reported] = field(default_factory=dict)  # by checkpoint, which arms may share

    def store(self, arm: ArmSearch) -> None:
        """The weights come first, so that a test that fails does not cost them."""
        selection, facts = arm.selection, self.folder.header["data"]["project"]
        winner, default = selection.members[0], selection.default
        state = self.checkpoints.require(arm.training(winner).checkpoint(winner.best_epoch))
        about = {"config": winner.config, "seen": facts["seen"]}
        write_whole(self.folder.model_path(arm.record), pack(under(state, "model/"), about))
        untested = facts["untested"] or "test_step logs nothing"
        result: ArmResult = {
            "winner": self._described(winner, self._test(arm, winner), untested),
            "default": self._described(default, {}, "only the winner is tested") if default else None,
            "ensemble": False,
            "mcnemar": None,
            "finalists": selection.table(),
            "retrainings": [
                {"val": each.val, "test": self._test(arm, each)} for each in selection.retrainings
            ],
            "map": None,
            "transfer": None,
        }
        if result["winner"]["test"] and (again := self._other_score(arm, winner, state)) is not None:
            result["revalidated"] = again
        self.folder.save_result(arm.record, result)

    def _fit(self, arm: ArmSearch, trial: Trial, state: Arrays) -> Fit:
        project = Project.build(self.trainable.data, trial.config, seed_of(arm.training(trial)))
        return Fit(project, working_device(self.device).partition(":")[0], saved=state)

    def _other_score(self, arm: ArmSearch, trial: Trial, state: Arrays) -> float | None:
        """Its validation score when it is built as for the test, if that is steadily not the trial's.

        Then the test has had another model or other data than the trial, such as another split.
        """
        metric = self.trainable.metric
        self.check()
        # Not every project can be validated outside of `fit`, or logs the metric there.
        with suppress(Exception), at_home(self.trainable.home):
            scores = (logged[metric] for logged in self._fit(arm, trial, state).evaluations("validate"))
            score = next(scores)
            if not math.isclose(score, trial.val[metric], **CLOSE) and math.isclose(score, next(scores)):
                return score
        return None

    def _described(self, trial: Trial, test: Reported, why: str) -> Tested:
        with at_home(self.trainable.home):
            parameters = count_parameters(trial.config)
        return {
            "number": trial.number,
            "epoch": trial.best_epoch,
            "config": trial.config,
            "parameters": parameters,
            "members": 1,
            "val": trial.val,
            "test": test,
            "undefined": {} if test else {self.trainable.metric: why},
            "interval": None,
            "confusion": [],
            "subjects": {},
        }

    def _test(self, arm: ArmSearch, trial: Trial) -> Reported:
        name = arm.training(trial).checkpoint(trial.best_epoch)
        if self.folder.header["data"]["project"]["untested"]:
            return {}
        if name not in self._tested:
            self.check()
            state = self.checkpoints.require(name)
            try:
                with at_home(self.trainable.home):
                    logged = self._fit(arm, trial, state).test()
            except Exception as error:
                raise SweepFailed(
                    f"The search is over, but its test failed. The winner's weights are in "
                    f"{self.folder.model_path(arm.record)}, and `eegtune resume` tries the test again.\n"
                    + users_traceback(error)
                ) from None
            found: Reported = {key: value if math.isfinite(value) else None for key, value in logged.items()}
            self._tested[name] = found | {
                key: found[own] for key in trial.val if (own := name_on_test(key)) in found
            }
        return self._tested[name]
