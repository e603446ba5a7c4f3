"""Boosted trees as a torch module, so that they convert to ONNX as a network does."""

from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor, nn

from eegtune.models.regression import rank_logits

if TYPE_CHECKING:  # it imports scikit-learn
    from eegtune.models.estimators import Trees


class Forest(nn.Module):
    """What `Trees` gives when it is called. All trees are walked together, a level at a time.

    scikit-learn has no public way to its trees. The export is checked against its own predictions.
    """

    def __init__(self, model: "Trees") -> None:
        super().__init__()
        estimator, count = model.estimator, model.shape.n_outputs
        trees = [tree.nodes for step in estimator._predictors for tree in step]
        sizes = [len(each) for each in trees]
        nodes, roots = np.concatenate(trees), np.cumsum([0, *sizes[:-1]])
        own, is_leaf = np.arange(len(nodes)), nodes["is_leaf"].astype(bool)
        self.left, self.right = (
            nn.Buffer(torch.tensor(np.where(is_leaf, own, nodes[side] + np.repeat(roots, sizes))))
            for side in ("left", "right")
        )
        self.roots, self.depth = nn.Buffer(torch.tensor(roots)), int(nodes["depth"].max())
        self.columns = nn.Buffer(torch.tensor(nodes["feature_idx"].astype(np.int64)))
        self.thresholds = nn.Buffer(torch.tensor(nodes["num_threshold"].copy()))
        self.values = nn.Buffer(torch.tensor(nodes["value"].astype(np.float32)))
        start = np.ravel(estimator._baseline_prediction)
        if model.errors is not None:
            factors, offsets = rank_logits(count, model.errors)
            mixing = factors[None]
        elif model.shape.target == "value":
            mixing, offsets = np.ones((1, 1)), np.zeros(1)
        else:  # of two classes, only the second has trees
            mixing = np.eye(count)[estimator.classes_[-len(start) :]]
            offsets = np.where(np.isin(np.arange(count), estimator.classes_), 0, -1e4)
        self.mixing = nn.Buffer(torch.tensor(np.tile(mixing, (len(trees) // len(start), 1))).float())
        self.offsets = nn.Buffer(torch.tensor(offsets + start @ mixing).float())

    def forward(self, x: Tensor) -> Tensor:
        x = x.flatten(1).double()
        at = self.roots.expand(x.shape[0], -1)
        for _ in range(self.depth):
            at = torch.where(
                x.gather(1, self.columns[at]) <= self.thresholds[at], self.left[at], self.right[at]
            )
        return self.values[at] @ self.mixing + self.offsets
