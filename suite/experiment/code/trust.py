"""What a stored run or model may make eegtune import and call, unless the user vouches for it.

A run or a model can come from anyone. It may name built-ins, code that equals the user's own, and the
networks, estimators, callbacks and searchers of known libraries. `trusted_code` is the check of all that.
"""

import pkgutil
import sys
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from eegtune.datasets.files.cache import cache_root, make_key
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.code import libraries
from eegtune.suite.experiment.code.bundle import SCRIPT, Code, ModuleCopy, meaning
from eegtune.suite.experiment.code.collecting import imports_of, users_module
from eegtune.suite.experiment.code.scripts import Script
from eegtune.suite.experiment.experiment import make_importable

WAY_OUT = "If you trust whoever made it, add --trust-code (trust_code=True)."

_gathered: set[str] = set()  # the scripts that this process has itself made from live objects
_named: set[str] = set()  # what the user has named to this process, and is not kept as source


def remember(code: Code, names: Iterable[str] = (), folders: Iterable[str] = ()) -> None:
    """Take note of an experiment that the user has given, so that its run opens without a question.

    The folders of its code are noted in the cache, since a run's own word for them counts for nothing.
    """
    _named.update(name for name in names if name.partition(":")[0] not in code.modules)
    if SCRIPT in code.modules:
        _gathered.add(meaning(code.modules[SCRIPT]["source"]))
    for note in map(_note_of, folders if code.modules else ()):
        with suppress(OSError):
            note.parent.mkdir(parents=True, exist_ok=True)
            note.touch()


def _note_of(folder: str) -> Path:
    return cache_root() / "code-folders" / make_key(folder)


def code_folders(stated: Iterable[str], where: Path, trust_code: bool) -> tuple[str, ...]:
    """Where the user's code may be: the working folder, and those that a run states and the user has used."""
    known = [folder for folder in stated if trust_code or _note_of(folder).exists()]
    folders = map(Path, dict.fromkeys([*known, str(Path.cwd())]))
    return tuple(
        str(folder)
        for folder in folders
        if folder.is_absolute() and not folder.resolve().is_relative_to(where.resolve())
    )


def trusted_code(
    stored: Code, names: Iterable[str], folders: Iterable[str], where: Path, trust_code: bool, doing: str
) -> Code:
    """The code to use with the run or model at `where`, once all that it `names` is found fit to be called.

    Only the user's own modules and known libraries are imported on the way. `folders` is from `code_folders`.
    """
    names = sorted(set(names))
    if trust_code or stored.modules:
        make_importable(folders)
    if trust_code:
        with stored.active():
            refuse_system_calls(names)
        return stored
    code = _users_own(stored, where, doing)
    names = [name for name in names if name not in _named]
    strangers = [name for name in names if not _may_import(name, code, libraries.COMPONENTS)]
    with code.active():
        strangers = strangers or [name for name in names if not _may_call(name, code)]
    if strangers:
        raise UserError(
            f"{where} would run {', '.join(strangers[:5])}, which is not built in, nor your own code, nor "
            f"a network, estimator, callback or searcher class of a known library. {WAY_OUT}"
        )
    return code


def check_held(types: Iterable[str], code: Code, names: Iterable[str]) -> None:
    """Refuse the classes and functions in a stored estimator that the model's trusted code has no use for.

    `code` must be active. Estimators may also come from the packages that it imports or `names` are from.
    """
    imported = (needed for name, module in code.modules.items() for needed in imports_of(name, module))
    packages = {_split(name, code)[0].partition(".")[0] for name in _named.intersection(names)}
    packages |= {name.partition(".")[0] for name in imported} - set(sys.stdlib_module_names)
    modules = (*libraries.COMPONENTS, *libraries.NUMERICAL, *packages)
    strangers = [
        name
        for name in map(_in_full, types)
        if name not in libraries.HARMLESS
        and not (
            _may_import(name, code, modules)
            and (_may_call(name, code) or libraries.only_computes(_find(name, code)))
        )
    ]
    if strangers:
        raise UserError(
            f"a stored estimator holds {', '.join(strangers[:5])}, which is not from the model's own code or "
            f"a known library's estimators. {WAY_OUT}"
        )


def _split(name: str, code: Code) -> tuple[str, str]:
    """The module and the attribute, of `module:attribute` or of a name that has only dots."""
    if ":" in name:
        return name.partition(":")[::2]
    own = max((module for module in code.modules if name.startswith(f"{module}.")), key=len, default=None)
    return (own, name.removeprefix(f"{own}.")) if own else name.rpartition(".")[::2]


def _may_import(name: str, code: Code, modules: Collection[str]) -> bool:
    module, attribute = _split(name, code)
    if not all(part.isidentifier() and not part.startswith("__") for part in attribute.split(".")):
        return False
    return module in code.modules or ("." not in attribute and libraries.is_within(module, modules))


def _may_call(name: str, code: Code) -> bool:
    """A module also holds all that it imports, so what counts is the thing itself and not the way to it."""
    found = _find(name, code)
    if _split(name, code)[0] not in code.modules:
        return libraries.is_component(found)
    is_own = getattr(found, "__module__", None) in code.modules
    return is_own or libraries.is_component(found) or libraries.is_component(type(found))


def _find(name: str, code: Code) -> Any:
    try:
        return pkgutil.resolve_name(":".join(_split(name, code)))
    except Exception as error:
        raise UserError(
            f"{name} is needed, and cannot be imported ({type(error).__name__}: {error})."
        ) from error


def _users_own(stored: Code, where: Path, doing: str) -> Code:
    """The user's copy of the stored code, whose paths lead to their files. None lies in `where`."""
    modules: dict[str, ModuleCopy] = {}
    findings = []
    for name, module in stored.modules.items():
        if name == SCRIPT:
            found, title = _live_script(stored), f"{', '.join(stored.origins)} (from a script or notebook)"
        else:
            found = users_module(name, but_not_under=where.resolve())
            title = found["path"] if found else f"the module {name}"
        if found is None:
            findings.append(f"{title} is not here")
        elif meaning(found["source"]) != meaning(module["source"]):
            findings.append(f"{title} has changed")
        else:
            modules[name] = found
    if findings:
        copy = f" from {where / 'code'}" if where.is_dir() else ""
        raise UserError(
            f"{where} was made with code of your own, and {'; '.join(findings[:5])}. Work in the folder that "
            f"holds it, put the original back{copy}, or add --trust-code (trust_code=True) to {doing} with "
            "the stored copy. To try changed code, start a new run."
        )
    return Code(modules, stored.origins)


def _live_script(code: Code) -> ModuleCopy | None:
    """The source that the same names have now. Objects that have no name cannot have been edited."""
    stored, script = code.modules[SCRIPT]["source"], Script()
    if all(
        name.isidentifier() and origin and "<locals>" not in origin for name, origin in code.origins.items()
    ):
        with suppress(KeyError, UserError):
            for name, origin in code.origins.items():
                module, _, attribute = origin.partition(":")
                script.reference(vars(sys.modules[module])[attribute], name)
            return script.code().modules[SCRIPT]
    is_gathered = meaning(stored) in _gathered
    return {"source": stored, "path": f"{SCRIPT}.py", "is_package": False} if is_gathered else None


def refuse_system_calls(names: Iterable[str]) -> None:
    """A name such as os:system would make an experiment or a stored model run any command that it likes."""
    for name in names:
        homes = [name.partition(":")[0]]
        if homes[0].partition(".")[0] not in sys.stdlib_module_names:
            with suppress(Exception, SystemExit):  # it is reported where the name is used
                homes.append(pkgutil.resolve_name(name).__module__)
        if any(str(home).partition(".")[0] in sys.stdlib_module_names for home in homes):
            raise UserError(f"{name} is part of Python itself, and is no model, feature or callback.")


def _in_full(name: str) -> str:
    """Some versions of scikit-learn call their module of losses just `_loss`."""
    module = sys.modules.get("_loss") if name.startswith("_loss.") else None
    return f"sklearn._loss.{name}" if module and module is sys.modules.get("sklearn._loss._loss") else name
