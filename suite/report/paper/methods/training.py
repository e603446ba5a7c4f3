"""How the models were trained: what all trials had in common, and what could be searched."""

from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import Any, NamedTuple

from eegtune.searchers.config import Config
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import counted, listed
from eegtune.suite.report.paper.methods.tried import tried
from eegtune.suite.report.paper.methods.wording import cite, in_words
from eegtune.suite.store.plan import ESTIMATOR, NETWORK, OWN_CODE

WITHOUT_OPTIMIZER = ("som", "lvq")
OF_THE_OPTIMIZER = ("optimizer", "lr", "schedule", "weight_decay", "clip", "label_smoothing")
OPTIMIZERS = {
    "adam": "the Adam optimiser" + cite("kingma2015"),
    "adamw": "the AdamW optimiser" + cite("loshchilov2019"),
    "sgd": "stochastic gradient descent with momentum",
    "rmsprop": "the RMSprop optimiser" + cite("tieleman2012"),
    "adadelta": "the Adadelta optimiser" + cite("zeiler2012"),
}
BALANCES = {"weights": "class weights in the loss", "oversample": "oversampling of the rarer classes"}


class Phrase(NamedTuple):
    """What a setting is called, and the words for one value of it. There are none if it is switched off."""

    name: str
    of_value: Callable[[Any], str]


def _callbacks(each: list[Any]) -> str:
    names = [callback if isinstance(callback, str) else callback["name"] for callback in each]
    return f"the callback{'s' * (len(names) > 1)} {listed(names)}" * bool(names)


def _amount(words: str) -> Callable[[Any], str]:
    return lambda value: f"{words} {in_words(value)}" * bool(value)


TRAINING = {
    "epochs": Phrase("the number of epochs", lambda count: f"up to {counted(count, 'epoch')}"),
    "batch_size": Phrase("the size of a batch", lambda size: f"batches of {counted(size, 'window')}"),
    "drop_last": Phrase("the use of an incomplete last batch", lambda drop: "no incomplete batches" * drop),
    "optimizer": Phrase("the optimiser", OPTIMIZERS.__getitem__),
    "lr": Phrase("the learning rate", _amount("a learning rate of")),
    "schedule": Phrase(
        "the schedule of the learning rate",
        lambda name: "a warm-up and then cosine decay of the learning rate" * (name == "cosine"),
    ),
    "weight_decay": Phrase("the weight decay", _amount("a weight decay of")),
    "clip": Phrase("the largest norm of a gradient", _amount("gradients clipped at a norm of")),
    "balance": Phrase("the balancing of the classes", lambda how: BALANCES.get(how, "")),
    "augment": Phrase("the strength of augmentation", _amount("random augmentation of strength")),
    "label_smoothing": Phrase("the label smoothing", _amount("label smoothing of")),
    "precision": Phrase("the arithmetic", lambda name: "bfloat16 arithmetic" * (name == "bf16")),
    "weights": Phrase(
        "the pretrained weights", lambda path: f"pretrained weights from {PurePath(path).name}"
    ),
    "freeze": Phrase(
        "the frozen layers", lambda names: f"no updates to the layers {in_words(names)}" * bool(names)
    ),
    "loaded_rate": Phrase(
        "the relative learning rate of the pretrained layers",
        lambda share: f"{in_words(share)} times the learning rate for the pretrained layers",
    ),
    "callbacks": Phrase("the callbacks", _callbacks),
}


def applies(study: Study, config: Config, key: str) -> bool:
    """Whether a setting does anything: an estimator has no epochs, and a map no optimiser."""
    section, _, name = key.partition(".")
    if study.target and study.target.is_numeric and key in ("train.balance", "train.label_smoothing"):
        return False
    if section != "train" or name == "balance":
        return True
    if study.plan.method_of(config) == ESTIMATOR:
        return False
    return name not in OF_THE_OPTIMIZER or config["model.name"] not in WITHOUT_OPTIMIZER


def _shared(study: Study, name: str) -> Any:
    """A setting's value, if it was the same in all trials to which it surely applied."""
    key, may_be_overruled = f"train.{name}", name in (*OF_THE_OPTIMIZER, "balance")
    if study.schedule and key in study.schedule[0]["settings"]:
        return None
    values = [
        config.get(key)
        for config in tried(study)
        if applies(study, config, key) and not (may_be_overruled and study.plan.method_of(config) == OWN_CODE)
    ]
    return values[0] if values and all(value == values[0] for value in values) else None


def training(study: Study) -> Iterator[str]:
    methods = set(map(study.plan.method_of, tried(study)))
    shared = {name: value for name in TRAINING if (value := _shared(study, name)) is not None}
    if words := list(filter(None, (TRAINING[name].of_value(value) for name, value in shared.items()))):
        yield f"{'Fitting' if methods == {ESTIMATOR} else 'Training'} used {listed(words)}."
    if methods != {ESTIMATOR}:
        yield "Each network was kept as it was at its best epoch on validation."
    if NETWORK in methods and shared.get("precision") == "auto" and study.header["precision"] == "bf16":
        yield "Networks that run faster in bfloat16 were trained in it."
    if OWN_CODE in methods:
        yield "A model with training code of its own ran that code, which took precedence over the settings."
    if ESTIMATOR in methods:
        yield "A model that is no neural network was fitted in one go, which counted as one epoch."
    yield from _stages(study)


def _stages(study: Study) -> Iterator[str]:
    """Of a winner that is trained again after it inherited weights."""
    stages = study.plan.schedule
    if any(stage.get("restarts_from") for stage in stages):
        ancestors = counted(len(stages) - 1, "ancestor")
        yield f"The network began with weights from a line of {ancestors}, each trained in turn."
