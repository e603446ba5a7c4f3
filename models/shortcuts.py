"""Which shortcuts are switched off by `EEGTUNE_SHORTCUTS_OFF`: some by name, or `all` at once."""

import os

SWITCH = "EEGTUNE_SHORTCUTS_OFF"


def is_allowed(name: str) -> bool:
    return not {name, "all"} & set(os.environ.get(SWITCH, "").split(","))
