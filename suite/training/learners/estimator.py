"""Fitting a model in one go, as scikit-learn does."""

from eegtune.suite.store import estimators
from eegtune.suite.store.tensors import Arrays
from eegtune.suite.training.job import seed_from
from eegtune.suite.training.learners.base import Learner


class EstimatorLearner(Learner):
    """The one fit counts as one epoch. A model that is a torch module, such as `linear`, is saved as one."""

    def train_epoch(self, epoch: int) -> None:
        rng = self.reseed(epoch)
        positions = self.shuffled(rng) if self.balance == "oversample" else self.fold.train
        self.model.class_weight = self.class_weights()
        if hasattr(self.model, "kept_gram") and self.balance != "oversample":
            self.model.kept_gram = self.fold.gram
        self.model.fit(*self.fold.take(positions), seed_from(self.spec.seed, epoch))

    def save(self) -> Arrays:
        if self.network is not None:
            return super().save()
        errors = {} if self.model.errors is None else {"estimator/errors": self.model.errors}
        return {"estimator/skops": estimators.dump(self.model.estimator), **errors}

    def load(self, arrays: Arrays, check: estimators.TypeCheck | None = None) -> None:
        if self.network is not None:
            super().load(arrays)
        else:
            estimators.load_into(self.model, arrays, check)
