"""Training a network in eegtune's own loop, which is several times as quick as Lightning's for small ones."""

from collections.abc import Callable

import torch
from torch import Tensor

from eegtune.models.torch_internals import quick_step
from eegtune.suite.store.estimators import TypeCheck
from eegtune.suite.store.tensors import Arrays, prefixed, under
from eegtune.suite.training.attributes import set_attributes
from eegtune.suite.training.learners.gradient import GradientLearner, mean_loss
from eegtune.suite.training.nested_state import from_flat
from eegtune.suite.training.passes import Passes
from eegtune.suite.training.weights import to_arrays


class NetworkLearner(GradientLearner):
    """It also predicts with every stored network, however that was trained."""

    _passes: Passes | None = None  # only while it trains

    def _begin(self) -> None:
        super()._begin()
        is_altered = self.pipeline.runs_own_code or bool(self.settings.freeze)
        self._passes = Passes(self.model, self.bf16, may_be_hooked=is_altered)
        self.layers = self._passes.layers
        self._start.slow_down(self.optimizer)
        self._update = self._step()

    def _step(self) -> Callable[[], object]:
        """The quick one calls no hooks."""
        return self.optimizer.step if self._start.rate else quick_step(self.optimizer)

    def train_epoch(self, epoch: int) -> float | None:
        assert self._passes
        self.reseed(epoch)
        self.model.train()
        if epoch == 0 and not self.model.is_pretrained:
            self.model.prepare(self._plain_batches)
        self.model.begin_epoch(epoch, self.settings.epochs)
        losses = []
        for step, (x, y) in enumerate(self._training_batches(), epoch * self._steps_in_epoch):
            if (loss := self._passes.backward(x, y, step)) is not None:
                self._descend(step)
                losses.append(loss.detach())
        self.model.end_epoch(self._plain_batches)
        return mean_loss(losses)

    def _descend(self, step: int) -> None:
        if self.settings.clip:
            foreach = self.device.type == "cpu" or None  # not every GPU has it, so there torch chooses
            torch.nn.utils.clip_grad_norm_(self._parameters, self.settings.clip, foreach=foreach)
        if self.settings.schedule == "cosine":
            self.optimizer.param_groups[0]["lr"] = self.settings.lr * self._rate_factor(step)
        self._update()

    def _forward(self, x: Tensor) -> Tensor:
        self.model.eval()
        return self._passes.logits(x) if self._passes else self.model(x)

    def save(self) -> Arrays:
        arrays = super().save()
        for index, parameter in enumerate(self._parameters):
            moments = to_arrays(self.optimizer.state.get(parameter, {}))
            arrays |= prefixed(moments, f"{self.settings.optimizer}/{index}/")
        return arrays

    def load(self, arrays: Arrays, check: TypeCheck | None = None) -> None:
        """It takes the moments of the same kind of optimizer too, whose settings stay this trial's."""
        super().load(arrays)
        if changed := under(arrays, "attributes/"):
            set_attributes(self.model, from_flat(changed))
        if not self._passes:
            self.model.eval()
            return
        moments: dict[int, dict[str, Tensor]] = {}
        for name, array in under(arrays, f"{self.settings.optimizer}/").items():
            index, key = name.split("/")
            moments.setdefault(int(index), {})[key] = torch.tensor(array)
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": moments})
        self._update = self._step()

    def close(self) -> None:
        if self._passes:
            self._passes.close()
