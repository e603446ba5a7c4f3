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
class Tape:
    steps: list[tuple[str, list[str], str, dict[str, Any]]] = field(default_factory=list)
    constants: dict[str, np.ndarray] = field(default_factory=dict)

    def name_of(self, value: Node | np.ndarray) -> str:
        if isinstance(value, Node):
            return value.name
        self.constants[name := f"constant_{digest_of({'': np.atleast_1d(value)})[:16]}_{value.ndim}"] = value
        return name


@dataclass(frozen=True, eq=False)
class Node:
    """`example` is what NumPy gives for one window, which tells the shape and the type."""

    tape: Tape
    name: str
    example: np.ndarray
    __array_ufunc__ = None  # so that an array on the left leaves the operation to this

    @property
    def shape(self) -> tuple[int, ...]:
        return self.example.shape

    def step(self, op: str, example: np.ndarray, *inputs: Node | np.ndarray, **attributes: Any) -> Node:
        name = f"front_{len(self.tape.steps)}"
        self.tape.steps.append((op, [self.tape.name_of(each) for each in inputs], name, attributes))
        return Node(self.tape, name, example)

    def _apply(self, op: str, function: Callable[..., Any], *others: Any, is_right: bool = False) -> Node:
        inputs = [self, *(o if isinstance(o, Node) else np.asarray(o, self.example.dtype) for o in others)]
        inputs = inputs[::-1] if is_right else inputs
        with np.errstate(all="ignore"):
            example = function(*(each.example if isinstance(each, Node) else each for each in inputs))
        return self.step(op, example, *inputs)

    def __add__(self, other: Any) -> Node:
        return self._apply("Add", np.add, other)

    def __sub__(self, other: Any) -> Node:
        return self._apply("Sub", np.subtract, other)

    def __mul__(self, other: Any) -> Node:
        return self._apply("Mul", np.multiply, other)

    def __truediv__(self, other: Any) -> Node:
        return self._apply("Div", np.divide, other)

    def __matmul__(self, other: Any) -> Node:
        return self._apply("MatMul", np.matmul, other)

    def __rmatmul__(self, other: Any) -> Node:
        return self._apply("MatMul", np.matmul, other, is_right=True)

    def exceeds(self, other: Any) -> Node:
        """As ones and zeros."""
        return self._apply("Greater", np.greater, other).astype(self.example.dtype)

    def at_least(self, other: Any) -> Node:
        return self._apply("Max", np.maximum, other)

    def sqrt(self) -> Node:
        return self._apply("Sqrt", np.sqrt)

    def log(self) -> Node:
        return self._apply("Log", np.log)

    def exp(self) -> Node:
        return self._apply("Exp", np.exp)

    def abs(self) -> Node:
        return self._apply("Abs", np.abs)

    def square(self) -> Node:
        return self * self

    def _reduced(self, op: str, function: Callable[..., Any], axes: Axes) -> Node:
        """The axes stay, with a length of 1."""
        return self.step(op, function(self.example, axes, keepdims=True), self, integers(np.ravel(axes)))

    def sum(self, axes: Axes) -> Node:
        return self._reduced("ReduceSum", np.sum, axes)

    def mean(self, axes: Axes) -> Node:
        return self._reduced("ReduceMean", np.mean, axes)

    def max(self, axes: Axes) -> Node:
        return self._reduced("ReduceMax", np.max, axes)

    def cumsum(self, axis: int) -> Node:
        return self.step("CumSum", self.example.cumsum(axis), self, integers(axis))

    def astype(self, kind: Any) -> Node:
        to = {"float32": 1, "float64": 11}[np.dtype(kind).name]
        return self.step("Cast", self.example.astype(kind), self, to=to)

    def reshape(self, *sizes: int) -> Node:
        """`sizes` are those after the batch's."""
        example = self.example.reshape(1, *sizes)
        return self.step("Reshape", example, self, integers([-1, *example.shape[1:]]))

    def swapaxes(self, first: int = -1, second: int = -2) -> Node:
        order = list(range(self.example.ndim))
        order[first], order[second] = order[second], order[first]
        return self.step("Transpose", self.example.transpose(order), self, perm=order)

    def take(self, positions: Any, axis: int = -1) -> Node:
        return self.step("Gather", self.example.take(positions, axis), self, integers(positions), axis=axis)

    def padded(self, before: int, after: int) -> Node:
        """With zeros, along the last axis."""
        widths = [(0, 0)] * (self.example.ndim - 1) + [(before, after)]
        return self.step("Pad", np.pad(self.example, widths), self, integers(np.transpose(widths).ravel()))


def integers(values: Any) -> np.ndarray:
    return np.asarray(values, np.int64)


def concatenate(parts: Sequence[Node], axis: int) -> Node:
    example = np.concatenate([each.example for each in parts], axis)
    return parts[0].step("Concat", example, *parts, axis=axis)


def put_before(model: Any, inputs: Sequence[Node], outputs: Sequence[Node]) -> None:
    """Make the `inputs` those of an ONNX model, whose own are the `outputs` from now on."""
    from onnx import TensorProto, helper, numpy_helper  # an extra

    graph, tape = model.graph, inputs[0].tape
    nodes = [helper.make_node(op, given, [name], **more) for op, given, name, more in tape.steps]
    nodes += [
        helper.make_node("Identity", [a.name], [b.name]) for a, b in zip(outputs, graph.input, strict=True)
    ]
    nodes += graph.node
    del graph.node[:], graph.input[:]
    graph.node.extend(nodes)
    graph.initializer.extend(numpy_helper.from_array(own, name) for name, own in tape.constants.items())
    for each in inputs:
        graph.input.append(
            helper.make_tensor_value_info(each.name, TensorProto.FLOAT, ["batch", *each.shape[1:]])
        )
