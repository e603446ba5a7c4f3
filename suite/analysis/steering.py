"""What must be said of a search that its user has steered."""

from eegtune.searchers.config import Config
from eegtune.suite.analysis.summary import counted
from eegtune.suite.store.orders import in_words
from eegtune.suite.store.records import Steer, Sweep


def orders_taken(sweep: Sweep) -> list[Steer]:
    """A pause is left out, since it changes no result."""
    return [each for each in sweep.steers if not each.order.keys() & {"refused", "pause"}]


def steering_in_words(sweep: Sweep, default: Config) -> list[str]:
    if not (steers := orders_taken(sweep)):
        return []
    told = [
        f"after {counted(each.begun, 'trial')} had begun, to {in_words(each.order, default)}"
        for each in steers
    ]
    return [
        f"The search was steered by hand while it ran, with its validation scores in view: {'; '.join(told)}."
    ]
