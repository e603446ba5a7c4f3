"""A GRU for CPUs that computes what torch.nn.GRU does, with a hand-written backward pass.

Torch runs dozens of small operations per time step there, the weights' gradients among them. Here a step
takes six operations forwards and three backwards. All else is done for many steps at once: element-wise work
in chunks that fit the cache, and the gradients of weights and inputs in one product each.
The gradient usually fades on its way back through time, and steps that would add less than rounding does are
skipped.

Under autocast the large products, and what is kept for the backward pass, are in bfloat16. The state and its
gradient are always carried from step to step in float32.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from eegtune.models.products import Product, prefers_onednn

CHUNK_VALUES = 65_536
"""Steps × batch × hidden in a chunk, whose gates then take 1 MB."""
CHUNK_STEPS = 16
"""The most steps in a chunk."""
LARGE_STEP = 3_000_000
"""Multiplications from which one step's product is worth a call to oneDNN and the casts to bfloat16."""
FADED = 1 / 64
"""The backward pass ends once the gradient is below this share of the rounding error of its largest value."""


def is_eager_cpu(x: Tensor) -> bool:
    """Whether x is computed on a CPU right now, rather than on a GPU or traced for export.

    With oneDNN switched off, as it is while operations are counted, torch's own layers are used too.
    """
    is_traced = torch.compiler.is_compiling() or torch.jit.is_tracing()
    return x.device.type == "cpu" and bool(torch.backends.mkldnn.enabled) and not is_traced


@dataclass
class LastState:
    """`gru(x)[1][-1]`, for x of (steps, batch, inputs) and a one-way GRU with biases and no dropout."""

    gru: nn.GRU

    def __call__(self, x: Tensor) -> Tensor:
        if not is_eager_cpu(x):
            return self.gru(x)[1][-1]
        dtype = torch.get_autocast_dtype("cpu") if torch.is_autocast_enabled("cpu") else x.dtype
        with torch.autocast("cpu", enabled=False):
            for weights in self.gru.all_weights:
                x, state = _GruLayer.apply(x.to(dtype).contiguous(), torch.is_grad_enabled(), *weights)
        return state


def _accumulator(weight: Tensor, batch: int, dtype: torch.dtype) -> Callable[[Tensor, Tensor], Tensor]:
    """A function of (total, x) that adds one step's `x @ weight.T` to `total`, in place."""
    if batch * weight.numel() >= LARGE_STEP and prefers_onednn(dtype):
        product = Product(weight.to(dtype), None, batch)
        return lambda total, x: total.add_(product(x))
    transposed = weight.T.contiguous()
    return lambda total, x: total.addmm_(x, transposed)


class _GruLayer(torch.autograd.Function):
    """One layer: (steps, batch, inputs) to all states, in the input's dtype, and the last state.

        r = σ(xr + hr)    z = σ(xz + hz)    n = tanh(xn + r hn)    h' = n + z (h − n)

    Gates and their gradients lie side by side as [n, r, z, hn], so that the first three belong to the input's
    product and the last three to the state's. The forward pass, while a chunk is in the cache, turns its
    gates into slopes, which the backward pass has only to multiply by the state's gradient.
    """

    @staticmethod
    def forward(
        ctx: Any, x: Tensor, keep: bool, w_ih: Tensor, w_hh: Tensor, b_ih: Tensor, b_hh: Tensor
    ) -> tuple[Tensor, Tensor]:
        (steps, batch, _), hidden = x.shape, w_hh.shape[1]
        chunk = _chunk_steps(steps, batch, hidden)
        w_nrz = w_ih.roll(hidden, 0).to(x.dtype)
        bias = torch.cat([b_ih[2 * hidden :], (b_ih + b_hh)[: 2 * hidden]]).to(x.dtype)
        doubled = torch.ones_like(bias)  # tanh(a) = 2 σ(2a) − 1, and torch's σ is several times as fast
        doubled[:hidden] = 2
        minus_one = w_hh.new_full((batch, hidden), -1)
        states = x.new_empty(steps + 1, batch, hidden)
        states[0] = 0
        slopes = x.new_empty(steps if keep else 0, batch, 4 * hidden)
        leaks = w_hh.new_empty(steps if keep else 0, batch, hidden)  # 1 − z

        with torch.inference_mode():
            project = Product(w_nrz * doubled[:, None], bias * doubled, chunk * batch)
            recur = _accumulator(w_hh, batch, x.dtype)
            gates = w_hh.new_empty(chunk, batch, 4 * hidden)
            candidates, new_states = w_hh.new_zeros(2, chunk, batch, hidden)
            parts = (*gates.chunk(4, 2), gates[..., hidden : 3 * hidden], gates[..., hidden:])
            views = list(zip(*(part.unbind() for part in (*parts, candidates, new_states)), strict=True))
            h = w_hh.new_zeros(batch, hidden)
            for start in range(0, steps, chunk):
                span, count = slice(start, start + chunk), min(chunk, steps - start)
                gates[:count, :, : 3 * hidden] = project(x[span])
                gates[:count, :, 3 * hidden :] = b_hh[2 * hidden :]
                for xn, r, z, hn, rz, from_state, n, new in views[:count]:
                    recur(from_state, h)
                    rz.sigmoid_()
                    torch.add(minus_one, torch.addcmul(xn, r, hn, value=2, out=n).sigmoid_(), alpha=2, out=n)
                    h = torch.lerp(n, h, z, out=new)
                states[1:][span] = new_states[:count]
                if keep:
                    _differentiate(gates[:count], candidates[:count], new_states[:count], leaks[span])
                    slopes[span] = gates[:count]

        ctx.set_materialize_grads(False)
        ctx.save_for_backward(x, w_nrz, w_hh, slopes, leaks, states)
        return states[1:], h.clone()

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_states: Tensor | None, d_last: Tensor | None) -> tuple[Tensor | None, ...]:
        x, w_nrz, w_hh, slopes, leaks, states = ctx.saved_tensors
        (steps, batch, _), hidden = x.shape, w_hh.shape[1]
        chunk = _chunk_steps(steps, batch, hidden)
        d_gates = torch.empty_like(slopes)
        d_bias = w_hh.new_zeros(4 * hidden)

        with torch.autocast("cpu", enabled=False), torch.inference_mode():
            recur = _accumulator(w_hh.T, batch, x.dtype)
            dh = w_hh.new_zeros(batch, hidden) if d_last is None else d_last.clone()
            floor, earliest = _fading_limits(dh, d_states, x.dtype)
            dh_by_gate = dh[:, None]
            work = w_hh.new_empty(chunk, batch, 4 * hidden)
            by_gate, to_state = work.unflatten(2, (4, hidden)).unbind(), work[..., hidden:].unbind()
            for start in reversed(range(0, steps, chunk)):
                span, count = slice(start, start + chunk), min(chunk, steps - start)
                work[:count] = slopes[span]
                leak = leaks[span].unbind()
                incoming = None if d_states is None else d_states[span].to(dh.dtype).unbind()
                for step in reversed(range(count)):
                    if incoming is not None:
                        dh.add_(incoming[step])
                    by_gate[step].mul_(dh_by_gate)
                    recur(dh.addcmul_(dh, leak[step], value=-1), to_state[step])
                d_gates[span] = work[:count]
                d_bias += work[:count].flatten(0, 1).sum(0)
                if start <= earliest and dh.abs().max().item() <= floor:
                    break

        d_gates = d_gates[start:].flatten(0, 1)
        of_input, of_state = d_gates[:, : 3 * hidden], d_gates[:, hidden:]
        d_x = torch.empty_like(x)
        d_x[:start] = 0
        torch.mm(of_input, w_nrz, out=d_x[start:].flatten(0, 1))
        return (
            d_x,
            None,
            (x[start:].flatten(0, 1).T @ of_input).T.roll(-hidden, 0),
            (states[start:-1].flatten(0, 1).T @ of_state).T,
            d_bias[: 3 * hidden].roll(-hidden),
            d_bias[hidden:],
        )


def _fading_limits(d_last: Tensor, d_states: Tensor | None, dtype: torch.dtype) -> tuple[float, float]:
    """The size at which a gradient has faded, and the earliest step that is handed a larger one."""
    peaks = [] if d_states is None else d_states.flatten(1).abs().amax(1).tolist()
    floor = FADED * torch.finfo(dtype).eps * max([d_last.abs().max().item(), *peaks])
    return floor, next((step for step, peak in enumerate(peaks) if not peak <= floor), math.inf)


def _chunk_steps(steps: int, batch: int, hidden: int) -> int:
    return max(1, min(steps, CHUNK_STEPS, CHUNK_VALUES // (batch * hidden)))


def _differentiate(gates: Tensor, n: Tensor, new_states: Tensor, leaks: Tensor) -> None:
    """Replaces each gate by the new state's derivative by that gate's input. Fills `leaks` and spoils `n`."""
    xn, r, z, hn = gates.chunk(4, 2)
    torch.sub(z.new_ones(()), z, out=leaks)
    torch.ops.aten.tanh_backward.grad_input(leaks, n, grad_input=xn)  # (1 − z) (1 − n²)
    torch.mul(torch.sub(new_states, n, out=n), leaks, out=z)  # (h − n) z (1 − z)
    torch.addcmul(hn, hn, r, value=-1, out=n)  # hn (1 − r)
    torch.mul(xn, r, out=hn)
    torch.mul(hn, n, out=r)
