"""SOM and LVQ against examples worked by hand."""

import math

import pytest
import torch
from torch.testing import assert_close

from eegtune.models import ModelError, Shape
from eegtune.models.registry import build_model


def line_of_three(name, **settings):
    """A 1 × 3 map in the plane, with units at (0, 0), (4, 0) and (8, 0), labelled 0, 1, 1."""
    model = build_model(name, {"rows": 1, "columns": 3, **settings}, Shape(1, 2, 1, 2, 1.0))
    model.prototypes.copy_(torch.tensor([[0.0, 0], [4, 0], [8, 0]]))
    model.unit_labels.copy_(torch.tensor([0, 1, 1]))
    return model


def batch(points, labels):
    return torch.tensor(points, dtype=torch.float32).view(-1, 1, 2, 1), torch.tensor(labels)


def test_som_pulls_the_winner_and_its_neighbours():
    model = line_of_three("som", rate=0.5, radius=1.0)
    model.begin_epoch(0, 10)
    assert model.training_step(batch([[1, 2]], [0]), 0) is None
    near, far = 0.5 * math.exp(-1 / 2), 0.5 * math.exp(-4 / 2)
    assert_close(model.prototypes, torch.tensor([[0.5, 1], [4 - 3 * near, 2 * near], [8 - 7 * far, 2 * far]]))


def test_som_ends_at_its_final_rate_and_radius():
    model = line_of_three("som", final_rate=0.25, final_radius=0.01)
    model.begin_epoch(9, 10)
    model.training_step(batch([[4, 4]], [0]), 0)
    assert_close(model.prototypes, torch.tensor([[0.0, 0], [4, 1], [8, 0]]))


def test_a_large_batch_moves_a_unit_no_further_than_its_mean():
    model = line_of_three("som", rate=0.5, radius=0.01)
    model.training_step(batch([[0, 1], [0, 3]] * 50, [0] * 100), 0)
    assert_close(model.prototypes[0], torch.tensor([0.0, 2]))


def test_units_take_the_majority_label_and_empty_ones_their_neighbours():
    model = line_of_three("som")
    windows = batch([[0, 0], [1, 0], [0, 1], [4, 1]], [1, 1, 0, 0])
    model.end_epoch(lambda: iter([windows]))
    assert model.unit_labels.tolist() == [1, 0, 0]
    assert model.best_units(windows[0]).tolist() == [0, 0, 0, 1]
    assert model(windows[0]).argmax(1).tolist() == [1, 1, 1, 0]
    model.class_weight = torch.tensor([3.0, 1.0])
    model.end_epoch(lambda: iter([windows]))
    assert model.unit_labels.tolist() == [0, 0, 0]
    assert model(windows[0]).isfinite().all()


def test_lvq_attracts_when_right_and_repels_when_wrong():
    model = line_of_three("lvq", lvq_rate=0.2)
    model.begin_epoch(5, 10)  # half of the rate is left
    model.training_step(batch([[1, 2], [5, 1]], [0, 0]), 0)
    assert_close(model.prototypes, torch.tensor([[0.1, 0.2], [3.9, -0.1], [8, 0]]))
    assert model.unit_labels.tolist() == [0, 1, 1]


def test_a_map_keeps_the_order_of_its_inputs():
    torch.manual_seed(0)
    model = build_model("som", {"rows": 1, "columns": 6}, Shape(1, 1, 1, 2, 1.0))
    x = torch.rand(300, 1, 1, 1)
    model.prepare(lambda: iter([(x, None)]))
    for epoch in range(10):
        model.begin_epoch(epoch, 10)
        for part in x.split(10):
            model.training_step((part, None), 0)
    steps = model.prototypes.flatten().diff()
    assert model.grid == (1, 6)
    assert (steps > 0.1).all() or (steps < -0.1).all()


def test_a_map_too_small_for_the_classes_is_refused():
    with pytest.raises(ModelError, match="4 units cannot hold 6 classes"):
        build_model("lvq", {"rows": 2, "columns": 2}, Shape(1, 5, 1, 6, 1.0))
