"""Print the path of the newest Python that is on the PATH or in pyenv."""

import os
import re
import subprocess
import sys
from pathlib import Path


def minor_version(python):
    """0 for one that does not run, such as pyenv's stand-in for a version that is not selected."""
    asked = subprocess.run([python, "-c", "import sys; print(sys.version_info[1])"], capture_output=True)
    return 0 if asked.returncode else int(asked.stdout)


pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
found = [
    path for each in folders for path in each.glob("python3.*") if re.fullmatch(r"python3\.\d+", path.name)
]
print(max([sys.executable, *found], key=minor_version))
