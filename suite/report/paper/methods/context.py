"""How the final model used the windows around the one that it classified."""

from collections.abc import Iterator

from eegtune.datasets.features import FEATURES, make_feature
from eegtune.datasets.features.context import DEEPEST, ContextSettings, Neighbourhood
from eegtune.searchers.config import Config
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import counted, listed
from eegtune.suite.report.paper.methods.tried import kept, recipe_of, section_of, tried
from eegtune.suite.report.paper.methods.wording import cite

EXTENDED = "each window's features were extended by their means"
SMOOTHED = (
    f"a hidden Markov model{cite('rabiner1989')} of the training windows' classes smoothed its predictions"
)


def context(study: Study) -> Iterator[str]:
    final = kept(study)
    uses = list(dict.fromkeys(_use(study, config) for config in final if _has_context(config)))
    if not uses and any(map(_has_context, tried(study))):
        yield "Some trials also used neighbouring windows, but the final model did not."
    for use in uses:
        yield f"In {'the final model' if len(final) == 1 else 'a member of the final ensemble'}, {use}."
    if uses:
        yield "Those windows were of the same recording and part of the split. Their labels were not used."


def _has_context(config: Config) -> bool:
    return any(section_of(config, "context").values())


def _use(study: Study, config: Config) -> str:
    settings, features = ContextSettings(**section_of(config, "context")), section_of(config, "features")
    if features["name"] not in FEATURES:  # only running its code would tell whether it has a time axis
        return (
            f"{EXTENDED} over {_span(settings.before, settings.after)} or, if they had a time axis, "
            f"{SMOOTHED} over at most {DEEPEST} of those to each side"
        )
    recipe = recipe_of(study, config)
    shape = make_feature(features).probed_shape(
        recipe.n_chans, recipe.n_times, recipe.sfreq, len(recipe.target.stratum_names)
    )
    neighbourhood = Neighbourhood.of(settings, shape[2])
    if not neighbourhood.spans and recipe.target.is_numeric:
        return f"its predictions were averaged with falling weights over {_span(*neighbourhood.windows)}"
    if not neighbourhood.spans:
        return f"{SMOOTHED} over {_span(*neighbourhood.windows)}"
    background = ", taken relative to the mean over that whole span" * neighbourhood.has_background
    return f"{EXTENDED} over {_span(*neighbourhood.windows)}{background}"


def _span(before: int, after: int) -> str:
    sides = ((before, "earlier window"), (after, "later window"))
    return "up to " + listed([counted(count, noun) for count, noun in sides if count])
