"""The choice of a route for matrix products."""

import pytest
import torch

from eegtune.models import torch_internals
from eegtune.models.products import prefers_onednn


@pytest.mark.skipif(
    not (torch.backends.mkl.is_available() and torch.backends.mkldnn.is_available()),
    reason="this build of torch has no oneDNN for x86",
)
@pytest.mark.parametrize(
    ("name", "avx512", "expected"),
    [("AMD EPYC", True, True), ("AMD EPYC", False, False), ("Intel Xeon", True, False)],
)
def test_float32_goes_to_onednn_only_on_amd_with_avx512(monkeypatch, name, avx512, expected):
    monkeypatch.delenv("EEGTUNE_SHORTCUTS_OFF", raising=False)
    cpu = dict(torch.cpu.get_capabilities())
    assert {"cpu_name", "avx512_f"} <= cpu.keys()
    monkeypatch.setattr(torch.cpu, "get_capabilities", lambda: cpu | {"cpu_name": name, "avx512_f": avx512})
    assert prefers_onednn(torch.float32) is expected
    monkeypatch.setenv("EEGTUNE_SHORTCUTS_OFF", "onednn")
    assert not prefers_onednn(torch.float32) and not prefers_onednn(torch.bfloat16)


def test_without_torchs_private_operators_the_public_ones_serve(monkeypatch):
    monkeypatch.setattr(torch_internals, "_ONEDNN", ("_renamed",))
    assert not torch_internals._onednn_works.__wrapped__(torch.float32)
    monkeypatch.undo()
    monkeypatch.setattr(torch_internals, "onednn_linear", lambda *_: lambda x: x[:, :2])  # a changed meaning
    assert not torch_internals._onednn_works.__wrapped__(torch.float32)
