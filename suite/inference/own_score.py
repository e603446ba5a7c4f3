"""Scoring `predict`'s rows by the function or scorer that the run was searched with."""

from dataclasses import replace
from pathlib import Path

from eegtune.datasets.targets.own_metric import OwnMetric
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.own_metric import metric_function
from eegtune.suite.inference.table import PredictionTable
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.trusting import trusted_experiment


def with_own_score(
    table: PredictionTable, found: Predictions, source: Path, trust_code: bool
) -> PredictionTable:
    """If it cannot be computed, it is undefined with the reason, and the predictions stand."""
    name = table.about.get("metric", "")
    if not table.scores or name in table.target.metrics or name not in table.about.get("test", ()):
        return table
    if table.per in ("subject", "file"):
        found = found.pooled("person" if table.per == "subject" else "recording")
    metric, labelled = OwnMetric(name, "max"), found.labelled()  # no direction matters here
    try:
        with _code_of(name, source, trust_code).active():
            metric = replace(metric, function=metric_function(name))
            score, why = metric.score(labelled), metric.why_undefined(labelled)
    except Exception as error:  # the user's function may raise anything
        score, why = None, str(error)
    return replace(
        table,
        scores=table.scores | {name: score},
        undefined=table.undefined | ({name: why} if why else {}),
        target=table.target.with_metric(metric),
    )


def _code_of(name: str, source: Path, trust_code: bool) -> Code:
    if ":" not in name:  # one of scikit-learn's scorers
        return Code()
    if source.is_file():
        raise UserError("an exported model lacks its function, so predict from the run")
    folder = RunFolder(source)
    if name != folder.metric or folder.plan.objective:  # only the experiment's names are checked
        raise UserError("it is not the run's own metric")
    return trusted_experiment(folder, trust_code, "score")[1]
