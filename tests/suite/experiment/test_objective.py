import pytest
from sweeps import tiny

from eegtune.suite.experiment.binding import scheduler_warnings
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.experiment.objective import direction_of
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.upgrades import guessed_direction_warnings

NAMES = {
    "min": "val_loss loss/val valLoss val_loss_epoch cross_entropy val_ce_loss brier_score val_error_rate",
    "max": "val_acc val/f1_macro f1_score roc_auc val_top1_acc cohen_kappa val_MulticlassAccuracy",
    None: "neg_log_loss interrater_kappa val_score loss_improvement acc_loss 1-acc -loss inverse_mse "
    "accuracy_drop vaccination std_acc terror val_entropy",
}


@pytest.mark.parametrize(("name", "mode"), [(name, mode) for mode in NAMES for name in NAMES[mode].split()])
def test_a_direction_is_assumed_only_where_the_name_leaves_no_doubt(name, mode):
    assert direction_of(name) == mode


@pytest.mark.parametrize(
    ("scheduler", "said"),
    [
        ({"name": "asha", "grace": 30}, "after 30 epochs"),
        ({"name": "auto", "grace": 4}, "at most 4"),
        ({"name": "none", "grace": 2, "peaked": True}, "scheduler.grace, search.scheduler.peaked"),
        ({"name": "asha", "grace": 3}, None),
        ("none", None),
    ],
)
def test_a_scheduler_that_can_stop_nothing_is_warned_of(scheduler, said):
    warnings = scheduler_warnings(load_experiment(tiny(scheduler=scheduler)))
    assert [said in str(warning) for warning in warnings] == ([True] if said else [])


@pytest.mark.parametrize(
    ("name", "stated", "is_guess"),
    [("neg_log_loss", None, True), ("neg_log_loss", "min", False), ("val_loss", None, False)],
)
def test_a_stored_direction_that_was_a_guess_is_warned_of(name, stated, is_guess):
    plan = Plan({}, [0], ["main"], objective={"name": name, "mode": "min"})
    assert ["which was a guess" in text for text in guessed_direction_warnings(plan, stated)] == [
        True
    ] * is_guess
