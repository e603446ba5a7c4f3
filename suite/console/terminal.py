"""Plain text for terminals and pipes. Names from users' files are never read as markup or as escape codes."""

import json
import re
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NUMERIC = re.compile(r"[-+]?[\d,.]+( .*)?|-|")


def harmless(text: str) -> str:
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say(text: str = "", file: TextIO | None = None) -> None:
    file = file or sys.stdout
    encoding = file.encoding or "utf-8"
    print(harmless(text).encode(encoding, "backslashreplace").decode(encoding), file=file, flush=True)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=1, allow_nan=False))


def table_lines(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> list[str]:
    """Columns of numbers are aligned to the right."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    numeric = [all(map(_NUMERIC.fullmatch, column[1:])) for column in zip(*cells, strict=True)]
    numeric[0] = numeric[0] and header[0] in ("trial", "seed")
    return [
        "  ".join(
            c.rjust(w) if right else c.ljust(w) for c, w, right in zip(row, widths, numeric, strict=True)
        ).rstrip()
        for row in cells
    ]


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], file: TextIO | None = None) -> None:
    say("\n".join(table_lines(header, rows)), file)


def figure(value: float | None) -> str:
    return "-" if value is None else f"{value:z.3f}"


def setting(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3g}"
    if isinstance(value, list) and value and all(map(_is_block, value)):
        return " > ".join("+".join(map(_branch, block)) for block in value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _is_block(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(branch, dict) and "op" in branch for branch in value)


def _branch(branch: Mapping[str, Any]) -> str:
    width = f"x{branch['width']}" if branch.get("width") else ""
    return f"{branch['op']}{branch.get('kernel') or ''}{width}"


def settings_line(config: Mapping[str, Any], keys: Iterable[str]) -> str:
    """The searched settings, each by the last part of its key, and components by their name alone."""
    present = (key for key in keys if key in config and not ("pipeline" in config and key.endswith(".name")))
    return " ".join(
        setting(config[key])
        if key.endswith((".name", "pipeline"))
        else f"{key.partition('.')[2]}={setting(config[key])}"
        for key in present
    )


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes // 60}h {minutes % 60:02}m"
        if minutes >= 60
        else f"{minutes}m {rest:02}s"
        if minutes
        else f"{rest}s"
    )


def shell_path(path: Path) -> str:
    """As short as it can be, and safe to paste into a shell."""
    path = path.absolute()
    shown = str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    return shlex.quote(f"./{shown}" if shown.startswith("-") else shown)
