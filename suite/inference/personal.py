"""What calibrating with labels adds to a model's logits or value, for one person. It is linear."""

from dataclasses import dataclass

import numpy as np
import scipy

from eegtune.suite.inference.blend import logits_of

CLIP = 4.0  # deviations, beyond which a feature says no more


@dataclass(frozen=True)
class PersonalTerm:
    """One member's part. Of members that take the same input, only the first has `slopes`."""

    gain: np.ndarray  # on its own logits or value
    bias: np.ndarray
    slopes: np.ndarray | None = None  # features × outputs
    centre: np.ndarray | None = None
    spread: np.ndarray | None = None

    def of_inputs(self, inputs: np.ndarray) -> np.ndarray:
        if self.slopes is None or self.centre is None or self.spread is None:
            return np.zeros((len(inputs), len(self.bias)), np.float32)
        return np.asarray(clipped(inputs, self.centre, self.spread) @ self.slopes)

    def of_outputs(self, outputs: np.ndarray) -> np.ndarray:
        return np.asarray(self.gain * linked(outputs) + self.bias)


def clipped(inputs: np.ndarray, centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
    return np.asarray(((inputs.reshape(len(inputs), -1) - centre) / spread).clip(-CLIP, CLIP))


def linked(outputs: np.ndarray) -> np.ndarray:
    """The scale on which terms are added: logits, or the value itself."""
    return outputs if outputs.shape[1] == 1 else logits_of(outputs)


def unlinked(total: np.ndarray) -> np.ndarray:
    return np.asarray(total if total.shape[1] == 1 else scipy.special.softmax(total, axis=1), np.float32)
