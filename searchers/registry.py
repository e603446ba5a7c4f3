"""Every searcher, by name."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from eegtune.searchers.errors import SpaceError
from eegtune.searchers.options import (
    ExternalOptions,
    GaOptions,
    GridOptions,
    NasOptions,
    Options,
    OptunaOptions,
    PbtOptions,
    SkoptOptions,
)
from eegtune.searchers.space import Config, Space

if TYPE_CHECKING:
    from eegtune.searchers.base import Searcher


@dataclass(frozen=True)
class SearcherEntry:
    target: str
    summary: str
    options: type[Options] = Options

    def load(self) -> type["Searcher"]:
        """Import the searcher, and with it Ray and its own library."""
        module, name = self.target.split(":")
        return getattr(importlib.import_module(f"eegtune.searchers.{module}"), name)


SEARCHERS = {
    "auto": SearcherEntry("auto:Auto", "offspring of the best trials, screened by a model of the curves"),
    "random": SearcherEntry("random_search:RandomSearch", "independent random draws"),
    "grid": SearcherEntry(
        "grid:Grid", "every combination, with a few points per continuous range", GridOptions
    ),
    "optuna-tpe": SearcherEntry("optuna_tpe:OptunaTpe", "Optuna's tree-structured Parzen estimator"),
    "hyperopt-tpe": SearcherEntry("hyperopt_tpe:HyperoptTpe", "hyperopt's tree-structured Parzen estimator"),
    "skopt-gp": SearcherEntry(
        "skopt_gp:SkoptGp", "scikit-optimize's Gaussian process with expected improvement", SkoptOptions
    ),
    "optuna": SearcherEntry(
        "optuna_sampler:OptunaSampler", "any of Optuna's samplers, named in `sampler`", OptunaOptions
    ),
    "ga": SearcherEntry("genetic.ga:Ga", "a genetic algorithm, asynchronous or by generations", GaOptions),
    "pbt": SearcherEntry(
        "genetic.pbt:Pbt", "children that inherit weights, which gives schedules of settings", PbtOptions
    ),
    "nas": SearcherEntry("genetic.nas:Nas", "the genetic algorithm with an architecture mutator", NasOptions),
}

_STOCK_SKOPT = SearcherEntry("skopt_stock:StockSkopt", "", SkoptOptions)
_POPULATION = SearcherEntry("genetic.population:Population", "", PbtOptions)
_SAMPLER = SearcherEntry("optuna_sampler:OptunaSampler", "", ExternalOptions)
_TUNE = SearcherEntry("tune_searcher:TuneSearcher", "", ExternalOptions)


def searcher_class(name: Any, options: Mapping[str, Any]) -> tuple[SearcherEntry, Any]:
    """The entry that serves a name, an import path or an object, and the other library's class or object."""
    if name == "optuna":
        sampler = _imported(OptunaOptions(**options).sampler)
        if not _is_a(sampler, "optuna.BaseSampler"):
            raise _neither(sampler)
        return SEARCHERS["optuna"], sampler
    if isinstance(name, str) and ":" not in name:
        if name not in SEARCHERS:
            raise ValueError(f"unknown searcher {name!r}; use one of {', '.join(SEARCHERS)}")
        if trains_population({**options, "name": name}):
            return _POPULATION, None
        return _STOCK_SKOPT if name == "skopt-gp" and options.get("stock") else SEARCHERS[name], None
    library = _imported(name) if isinstance(name, str) else name
    for base, entry in (("optuna.BaseSampler", _SAMPLER), ("ray.Searcher", _TUNE)):
        if _is_a(library, base):
            return entry, library
    raise _neither(library)


def trains_population(section: Mapping[str, Any]) -> bool:
    """Whether a searcher with this name and these options runs a population, in place of a scheduler."""
    return section["name"] == "pbt" and section.get("interval") is not None


def _imported(path: str) -> Any:
    """A bare name is one of Optuna's samplers."""
    try:
        return pkgutil.resolve_name(path if ":" in path or "." in path else f"optuna.samplers:{path}")
    except Exception as error:
        raise SpaceError("", f"{path} cannot be imported ({type(error).__name__}: {error})") from error


def _kind(library: Any) -> type:
    return library if isinstance(library, type) else type(library)


def _is_a(library: Any, base: str) -> bool:
    """By name, so that neither Optuna nor Ray is imported to tell."""
    return any(
        f"{each.__module__.partition('.')[0]}.{each.__name__}" == base for each in _kind(library).__mro__
    )


def _neither(library: Any) -> SpaceError:
    return SpaceError(
        "", f"{_kind(library).__name__} is neither an Optuna sampler nor a ray.tune.search.Searcher"
    )


def make_searcher(
    name: Any,
    space: Space | Mapping[str, Any],
    *,
    metric: str | None = None,
    mode: str | None = None,
    seed: int = 0,
    startup: int = 10,
    is_valid: Callable[[Config], bool] | None = None,
    default_first: bool = True,
    max_epochs: int = 1,
    rungs: Sequence[int] = (),
    keeps_weights: Callable[[str], bool] | None = None,
    options: Options | Mapping[str, Any] | None = None,
) -> "Searcher":
    """Build a searcher, for a Tuner's `search_alg` or to drive with `ask`, `observe` and `finish`.

    Args:
        name: One of `SEARCHERS`. Or an Optuna sampler or a Tune searcher: its import path, class or instance.
        space: A `Space`, or the tree of settings and ranges that describes one.
        seed: The seed of its random numbers.
        metric, mode: The reported value to optimise, and `min` or `max`. Needed to run trials.
        startup: Trials before it learns, the default included. They are the same for every searcher but grid.
        is_valid: Says whether a flat config may be suggested.
        default_first: Whether the first trial is the space's default, if that is valid.
        max_epochs, rungs: The length of a full trial, and the epochs at which a scheduler may stop one.
        keeps_weights: For pbt and nas, says whether weights stay meaningful when a dotted key changes.
        options: The searcher's own, as `SEARCHERS[name].options` describes them.

    Returns:
        A searcher, which is also a `ray.tune.search.Searcher`.

    Raises:
        ValueError: The name, an option or the space is wrong.

    Example:
        >>> make_searcher("ga", {"lr": {"float": [1e-4, 1e-1], "log": True}}, metric="loss", mode="min")
    """
    entry, library = searcher_class(name, dict(options or {}))
    searcher: Any = entry.load()(
        space if isinstance(space, Space) else Space(space),
        metric=metric,
        mode=mode,
        seed=seed,
        startup=startup,
        is_valid=is_valid,
        default_first=default_first,
        max_epochs=max_epochs,
        rungs=rungs,
        keeps_weights=keeps_weights,
        options=entry.options.model_validate(dict(options or {})),
    )
    if library is not None:
        searcher.library = library
        searcher.prepare()
    return searcher
