"""Exported models agree with torch at other batch sizes than they were traced with."""

import numpy as np
import pytest
import torch

from eegtune.models import Shape
from eegtune.models.registry import build_model

onnxruntime = pytest.importorskip("onnxruntime", reason="needs the onnx extra")
pytest.importorskip("onnxscript", reason="needs the onnx extra")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("cnn-gru", (2, 5, 9)),
        pytest.param("eeg-ecg-autoencoder", (2, 1, 250), marks=pytest.mark.slow),
        ("som", (1, 7, 1)),
    ],
)
def test_onnx_agrees_with_torch(name, size):
    torch.manual_seed(0)
    model = build_model(name, {}, Shape(*size, 3, 50.0)).eval()
    batch = {0: torch.export.Dim.DYNAMIC}
    program = torch.onnx.export(model, (torch.randn(2, *size),), dynamic_shapes=(batch,), verbose=False)
    session = onnxruntime.InferenceSession(program.model_proto.SerializeToString())
    for windows in (1, 5):
        x = torch.randn(windows, *size)
        (logits,) = session.run(None, {session.get_inputs()[0].name: x.numpy()})
        np.testing.assert_allclose(logits, model(x).detach(), atol=1e-4)
