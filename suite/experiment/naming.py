"""Short names for several experiments or tables, which are also fit for folders."""

import re
from collections.abc import Collection, Sequence
from itertools import chain, count
from pathlib import Path


def fit_for_a_folder(name: str) -> str:
    return re.sub(r"[^\w.+-]+", "_", name).strip("._")[:60] or "unnamed"


def distinct_names(paths: Sequence[Path], taken: Collection[str] = ()) -> list[str]:
    """Each file's name without its extension. Where those are alike, its folder's name comes before it."""
    stems = [path.name if path.is_dir() else path.stem for path in paths]
    names: list[str] = []
    for path, stem in zip(paths, stems, strict=True):
        longer = f"{path.absolute().parent.name}-{stem}"
        plain = [stem] if stems.count(stem) == 1 else []
        options = map(fit_for_a_folder, chain(plain, [longer], (f"{longer[:50]}-{n}" for n in count(2))))
        used = {name.casefold() for name in (*taken, *names)}  # some file systems know no letter case
        names.append(next(name for name in options if name.casefold() not in used))
    return names
