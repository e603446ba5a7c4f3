"""Arrays that record what is done to them as ONNX nodes. Their first axis is the batch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eegtune.suite.store.tensors import digest_of

OPSET = 20
Axes = int | tuple[int, ...]


@dataclass
class Recorder:
    steps: list[tuple[str, list[str], str, dict[str, Any]]] = field(default_factory=list)
    constants: dict[str, np.ndarray] = field(default_factory=dict)

    def name_of(self, value: Symbol | np.ndarray) -> str:
        if isinstance(value, Symbol):
            return value.name
        self.constants[name := f"constant_{digest_of({'': np.atleast_1d(value)})[:16]}_{value.ndim}"] = value
        return name


@dataclass(frozen=True, eq=False)
class Symbol:
    """`example` is what NumPy gives for one window, which tells the shape and the type."""

    recorder: Recorder
    name: str
    example: np.ndarray
    __array_ufunc__ = None  # so that an array on the left leaves the operation to this

    @property
    def shape(self) -> tuple[int, ...]:
        return self.example.shape

    def step(self, op: str, example: np.ndarray, *inputs: Symbol | np.ndarray, **attributes: Any) -> Symbol:
        name = f"front_{len(self.recorder.steps)}"
        self.recorder.steps.append((op, [self.recorder.name_of(each) for each in inputs], name, attributes))
        return Symbol(self.recorder, name, example)

    def _apply(self, op: str, function: Callable[..., Any], *others: Any, is_right: bool = False) -> Symbol:
        inputs = [self, *(o if isinstance(o, Symbol) else np.asarray(o, self.example.dtype) for o in others)]
        inputs = inputs[::-1] if is_right else inputs
        with np.errstate(all="ignore"):
            example = function(*(each.example if isinstance(each, Symbol) else each for each in inputs))
        return self.step(op, example, *inputs)

    def __add__(self, other: Any) -> Symbol:
        return self._apply("Add", np.add, other)

    def __sub__(self, other: Any) -> Symbol:
        return self._apply("Sub", np.subtract, other)

    def __mul__(self, other: Any) -> Symbol:
        return self._apply("Mul", np.multiply, other)

    def __truediv__(self, other: Any) -> Symbol:
        return self._apply("Div", np.divide, other)

    def __matmul__(self, other: Any) -> Symbol:
        return self._apply("MatMul", np.matmul, other)

    def __rmatmul__(self, other: Any) -> Symbol:
        return self._apply("MatMul", np.matmul, other, is_right=True)

    def exceeds(self, other: Any) -> Symbol:
        """As ones and zeros."""
        return self._apply("Greater", np.greater, other).astype(self.example.dtype)

    def at_least(self, other: Any) -> Symbol:
        return self._apply("Max", np.maximum, other)

    def sqrt(self) -> Symbol:
        return self._apply("Sqrt", np.sqrt)

    def log(self) -> Symbol:
        return self._apply("Log", np.log)

    def exp(self) -> Symbol:
        return self._apply("Exp", np.exp)

    def abs(self) -> Symbol:
        return self._apply("Abs", np.abs)

    def square(self) -> Symbol:
        return self * self

    def _reduced(self, op: str, function: Callable[..., Any], axes: Axes) -> Symbol:
        """The axes stay, with a length of 1."""
        return self.step(op, function(self.example, axes, keepdims=True), self, integers(np.ravel(axes)))

    def sum(self, axes: Axes) -> Symbol:
        return self._reduced("ReduceSum", np.sum, axes)

    def mean(self, axes: Axes) -> Symbol:
        return self._reduced("ReduceMean", np.mean, axes)

    def max(self, axes: Axes) -> Symbol:
        return self._reduced("ReduceMax", np.max, axes)

    def cumsum(self, axis: int) -> Symbol:
        return self.step("CumSum", self.example.cumsum(axis), self, integers(axis))

    def astype(self, kind: Any) -> Symbol:
        to = {"float32": 1, "float64": 11}[np.dtype(kind).name]
        return self.step("Cast", self.example.astype(kind), self, to=to)

    def reshape(self, *sizes: int) -> Symbol:
        """`sizes` are those after the batch's."""
        example = self.example.reshape(1, *sizes)
        return self.step("Reshape", example, self, integers([-1, *example.shape[1:]]))

    def swapaxes(self, first: int = -1, second: int = -2) -> Symbol:
        order = list(range(self.example.ndim))
        order[first], order[second] = order[second], order[first]
        return self.step("Transpose", self.example.transpose(order), self, perm=order)

    def take(self, positions: Any, axis: int = -1) -> Symbol:
        return self.step("Gather", self.example.take(positions, axis), self, integers(positions), axis=axis)

    def padded(self, before: int, after: int) -> Symbol:
        """With zeros, along the last axis."""
        widths = [(0, 0)] * (self.example.ndim - 1) + [(before, after)]
        return self.step("Pad", np.pad(self.example, widths), self, integers(np.transpose(widths).ravel()))


def integers(values: Any) -> np.ndarray:
    return np.asarray(values, np.int64)


def concatenate(parts: Sequence[Symbol], axis: int) -> Symbol:
    example = np.concatenate([each.example for each in parts], axis)
    return parts[0].step("Concat", example, *parts, axis=axis)


def put_before(model: Any, inputs: Sequence[Symbol], outputs: Sequence[Symbol]) -> None:
    """Make the `inputs` those of an ONNX model, whose own are the `outputs` from now on."""
    from onnx import TensorProto, helper, numpy_helper  # an extra

    graph, recorder = model.graph, inputs[0].recorder
    nodes = [helper.make_node(op, given, [name], **more) for op, given, name, more in recorder.steps]
    nodes += [
        helper.make_node("Identity", [a.name], [b.name]) for a, b in zip(outputs, graph.input, strict=True)
    ]
    nodes += graph.node
    del graph.node[:], graph.input[:]
    graph.node.extend(nodes)
    graph.initializer.extend(numpy_helper.from_array(own, name) for name, own in recorder.constants.items())
    for each in inputs:
        graph.input.append(
            helper.make_tensor_value_info(each.name, TensorProto.FLOAT, ["batch", *each.shape[1:]])
        )
