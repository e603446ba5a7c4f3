"""The files under a folder or in a zip archive."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from eegtune.datasets.files.sources import Source, archive_members, is_hidden
from eegtune.datasets.formats import FOLDERS


@dataclass
class Folder:
    path: Path
    files: dict[str, tuple[Path, str] | None]  # by name: the archive and the entry, or None if on disk

    @classmethod
    def scan(cls, path: Path) -> "Folder":
        if not path.is_dir():
            return cls(path, {member: (path, member) for member in archive_members(path)})
        return cls(path, dict.fromkeys(sorted(_walk(path))))

    def unzipped(self) -> "Folder":
        """The contents of the archives in this folder, as if each were a folder of that name."""
        archives = [
            name for name, inside in self.files.items() if not inside and name.lower().endswith(".zip")
        ]
        return Folder(
            self.path,
            {
                f"{name}/{member}": (self.path / name, member)
                for name in archives
                for member in archive_members(self.path / name)
            },
        )

    def __contains__(self, name: str) -> bool:
        return name in self.files

    def __iter__(self) -> Iterator[str]:
        """Names relative to the folder, with forward slashes, in order."""
        return iter(self.files)

    def matching(self, pattern: str) -> list[tuple[str, re.Match[str]]]:
        """The files whose own name, in any letter case, matches a regular expression."""
        matches = re.compile(pattern, re.IGNORECASE).fullmatch
        return [(name, match) for name in self if (match := matches(name.rpartition("/")[2]))]

    def source(self, name: str) -> Source:
        inside = self.files.get(name)
        return Source(*inside) if inside else Source(self.path / name)


def _walk(root: Path) -> Iterator[str]:
    seen = set()
    for folder, children, files in os.walk(root, followlinks=True):
        real = Path(folder).resolve()
        children[:] = [] if real in seen else sorted(name for name in children if not is_hidden(name))
        recordings = [name for name in children if name.lower().endswith(FOLDERS)]
        children[:] = [name for name in children if name not in recordings]
        if real not in seen:  # links may form a circle
            prefix = "".join(f"{part}/" for part in Path(folder).relative_to(root).parts)
            yield from (prefix + name for name in files + recordings if not is_hidden(name))
        seen.add(real)
