"""What a result says of a blend, a refit and adapting to the person. The out-of-fold file is written here."""

import numpy as np

from eegtune.datasets.splits.parts import VAL
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.analysis.evaluation import Evaluation
from eegtune.suite.inference.blend import Blend
from eegtune.suite.store.contents import Extras, Reported, Step, Unadapted
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.predictions import save_out_of_fold
from eegtune.suite.workloads.eeg.finishing import EegFinishing
from eegtune.suite.workloads.eeg.predictors import Predictors
from eegtune.suite.workloads.eeg.skew import skew_of


def extras(predictors: Predictors, evaluation: Evaluation, folder: RunFolder) -> Extras:
    arm, bound, by_fold = predictors.arm, predictors.bound, predictors.winner(refit=False)
    found: Extras = {"rule": by_fold.rule} if by_fold.rule else {}
    if arm.selection.search.refit:
        used = {member.number for member in by_fold.members}
        found["refitted"] = sorted(trial.number for trial in arm.refits if trial.number in used)
    out_of_fold = None
    if blend := by_fold.blend:
        found["blend"], found["smoothing"] = blend.record["trials"], blend.record["smoothing"]
        found["moves_threshold"] = any(blend.record["shift"])
        found["steps"] = _steps(predictors, evaluation, bool(found.get("refitted")))
        out_of_fold = _keep_out_of_fold(predictors, blend, folder)
    if by_fold.adapts:
        found["unadapted"] = _unadapted(predictors, evaluation)
        if bound.windows.target.scores_classes and not folder.is_outer_fold(arm.record):
            found["skew"] = skew_of(by_fold, bound.windows, bound.splits[arm.record.split], out_of_fold)
    return found


def _test(evaluation: Evaluation, model: str) -> Reported:
    """Nothing, for a model that only some outer folds have."""
    return evaluation.scores(model) if model in evaluation.predictions.by_model else {}


def _steps(predictors: Predictors, evaluation: Evaluation, is_refitted: bool) -> list[Step]:
    blending, metric = predictors.arm.record.blending, evaluation.metric
    assert blending
    steps: list[Step] = [
        {**step, "test": _test(evaluation, f"step_{step['name']}").get(metric)} for step in blending["steps"]
    ]
    if is_refitted:
        steps.append(
            {"name": "refit", "number": None, "val": None, "test": _test(evaluation, "winner").get(metric)}
        )
    return steps


def _unadapted(predictors: Predictors, evaluation: Evaluation) -> Unadapted | None:
    test, trial = _test(evaluation, "unadapted"), predictors.arm.selection.unadapted
    if blend := predictors.blends.get("unadapted"):
        return {"number": None, "val": blend.record["val"], "test": test}
    return {"number": trial.number, "val": trial.val, "test": test} if trial else None


def _keep_out_of_fold(predictors: Predictors, blend: Blend, folder: RunFolder) -> Predictions:
    """Write every candidate's predictions for the validation windows, and give the blend's."""
    arm, windows = predictors.arm, predictors.bound.windows
    blender = EegFinishing(predictors.bound).blender(arm, predictors.checkpoints)
    split = predictors.bound.splits[arm.record.split]
    rows = np.flatnonzero(split.parts >= VAL)
    at = blender.neighbours.positions(rows)
    outputs = {each.number: each.outputs for each in blender.candidates}
    blended = windows.predictions(
        rows, blend.apply([outputs[each] for each in blend.numbers], blender.neighbours)[at]
    ).decided(predictors.winner(refit=False).rule)
    by_trial = {number: own[at] for number, own in sorted(outputs.items())}
    save_out_of_fold(folder.out_of_fold_path(arm.record), rows, split.parts[rows], blended, by_trial)
    return blended
