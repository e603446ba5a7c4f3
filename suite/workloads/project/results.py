"""After an arm's search: its winner's weights, and the only call of the user's `test_step`."""

import math
from collections.abc import Callable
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
from eegtune.suite.store.tensors import pack, under
from eegtune.suite.training.devices import working_device
from eegtune.suite.workloads.project.building import Project, at_home, count_parameters
from eegtune.suite.workloads.project.fitting import Fit
from eegtune.suite.workloads.project.trainable import ProjectTrainable, seed_of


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
        winner = selection.members[0]
        state = self.checkpoints.require(arm.training(winner).checkpoint(winner.best_epoch))
        about = {"config": winner.config, "seen": facts["seen"]}
        write_whole(self.folder.model_path(arm.record), pack(under(state, "model/"), about))
        result: ArmResult = {
            "winner": self._described(winner, self._test(arm, winner)),
            "default": self._described(selection.default, {}) if selection.default else None,
            "ensemble": False,
            "mcnemar": None,
            "finalists": selection.table(),
            "retrainings": [
                {"val": each.val, "test": self._test(arm, each)} for each in selection.retrainings
            ],
            "map": None,
            "transfer": None,
        }
        self.folder.save_result(arm.record, result)

    def _described(self, trial: Trial, test: Reported) -> Tested:
        with at_home(self.trainable.home):
            parameters = count_parameters(trial.config)
        why = self.folder.header["data"]["project"]["untested"] or "test_step logs nothing"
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
        training = arm.training(trial)
        name = training.checkpoint(trial.best_epoch)
        if self.folder.header["data"]["project"]["untested"]:
            return {}
        if name not in self._tested:
            self.check()
            state = self.checkpoints.require(name)
            try:
                with at_home(self.trainable.home):
                    project = Project.build(self.trainable.data, trial.config, seed_of(training))
                    logged = Fit(project, working_device(self.device).partition(":")[0], saved=state).test()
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
