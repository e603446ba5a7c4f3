"""Orders on their way from `steer` to a run's driver: a small file each, until the journal has them."""

import json
import time
import uuid
from pathlib import Path
from typing import Any, cast

from eegtune.searchers.config import Config
from eegtune.suite.store.atomic import write_json
from eegtune.suite.store.contents import Order

KINDS = {"id": str, "stop": int, "arm": str, "config": dict, "trials": int, "budget": int, "pause": bool}


class Orders:
    def __init__(self, run: Path) -> None:
        self._folder = run / "orders"

    def send(self, order: Order) -> Order:
        """Returns it with its `id`."""
        sent: Order = {"id": f"{time.time_ns()}-{uuid.uuid4().hex[:8]}", **order}
        write_json(self._folder / f"{sent['id']}.json", sent)
        return sent

    def waiting(self) -> list[Order]:
        """The oldest first. A file that holds no order comes as one that is refused."""
        found: list[Order] = []
        for file in sorted(self._folder.glob("*.json")):
            try:
                found.append(_checked(json.loads(file.read_bytes())) | {"id": file.stem})
            except FileNotFoundError:
                continue
            except (ValueError, TypeError, OSError) as error:
                found.append({"id": file.stem, "refused": f"{file} cannot be read ({error})"})
        return found

    def holds(self, order: Order) -> bool:
        return (self._folder / f"{order['id']}.json").exists()

    def remove(self, order: Order) -> None:
        (self._folder / f"{order['id']}.json").unlink(missing_ok=True)

    def forget_pauses(self) -> None:
        """One that its driver did not live to see is not meant for the next."""
        for order in self.waiting():
            if order.get("pause"):
                self.remove(order)


def in_words(order: Order, default: Config) -> str:
    """What it asks for. A configuration is given by how it differs from the default."""
    parts = [f"stop trial {order['stop']}"] if "stop" in order else []
    if "config" in order:
        changes = (
            f"{key}={json.dumps(value)}"
            for key, value in order["config"].items()
            if default.get(key) != value
        )
        parts.append(f"try {' '.join(changes) or 'the default'}")
    if "trials" in order:
        parts.append(f"run {order['trials']} trials in all")
    if "budget" in order:
        parts.append(f"spend {order['budget']} epochs in all")
    return ", ".join([*parts, *(["pause"] if order.get("pause") else [])])


def _checked(order: Any) -> Order:
    """Anyone who can write to the folder can leave a file there, and none may stop the driver."""
    for key, value in dict(order).items():
        if type(value) is not KINDS.get(key) or (key in ("trials", "budget") and order[key] < 1):
            raise ValueError(f"it has {key}: {value!r}")
    json.dumps(order, allow_nan=False)
    if ("stop" in order) != ("arm" in order) or not order.keys() - {"id"}:
        raise ValueError("it is not whole")
    return cast(Order, dict(order))
