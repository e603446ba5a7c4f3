"""A model that is neither a network nor an estimator, with its learner: centroids that move each epoch."""

import numpy as np
import torch

from eegtune.models.settings import ModelSettings
from eegtune.suite.training.learners.base import Learner


class Centroids:
    learner = "centroids"

    class Settings(ModelSettings):
        """The nearest centroid."""

        pull: float = 0.5

    @classmethod
    def build(cls, settings, shape):
        model = cls()
        model.pull, model.centres = settings.pull, np.zeros((shape.n_outputs, shape.n_features), np.float32)
        return model

    def __call__(self, x):
        return -torch.cdist(x.flatten(1), torch.from_numpy(self.centres))


class CentroidLearner(Learner):
    def train_epoch(self, epoch):
        x, y = self.fold.take(self.shuffled(self.reseed(epoch))[:40])
        for label in y.unique().tolist():
            centre = self.model.centres[label]
            centre += self.model.pull * (x[y == label].flatten(1).mean(0).numpy() - centre)

    def save(self):
        return {"model/centres": self.model.centres.copy()}

    def load(self, arrays, check=None):
        self.model.centres = arrays["model/centres"].copy()
