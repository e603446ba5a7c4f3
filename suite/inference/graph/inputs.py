"""Which inputs a graph from the signal has."""

from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.member import Member

_PLAIN_FEATURES = ("raw", "bandpower", "spectrum", "stft")


def aligns(ensemble: Ensemble) -> bool:
    """Whether its graph from the signal aligns too. That of plain features is released as leaving it out."""
    features = [member.pipeline.feature for member in ensemble.members]
    is_plain = all(each.name in _PLAIN_FEATURES and not each.adapters for each in features)
    return not is_plain or any(member.memory or member.term for member in ensemble.members)


def by_signal(ensemble: Ensemble) -> list[list[Member]]:
    """The members that take each input of a graph from the signal."""
    groups, is_aligning = dict[str, list[Member]](), aligns(ensemble)
    for member in ensemble.members:
        groups.setdefault(
            member.pipeline.recipe.cutting if is_aligning else member.pipeline.signals, []
        ).append(member)
    return list(groups.values())
