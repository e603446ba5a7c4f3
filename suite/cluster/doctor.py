"""`eegtune doctor`: is this machine, or every node of a cluster, fit to run trials?"""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from eegtune.suite.cluster.checks import problems_of
from eegtune.suite.cluster.connection import connect
from eegtune.suite.cluster.nodes import survey, this_node
from eegtune.suite.errors import UserError
from eegtune.suite.store.checkpoints import Storage, StorageError


def doctor(address: str | None = None, storage: str | Path | None = None) -> dict[str, Any]:
    """Check versions, GPUs, free space, and that `storage` (by default the current folder) is shared.

    Returns `ok`, the facts of all `nodes`, and the `problems`, each with a remedy.
    """
    location = str(storage) if "://" in str(storage) else str(Path(storage or ".").absolute())
    store = Storage(location)
    try:
        with connect(address) as is_cluster:
            import ray

            if is_cluster:
                nodes = survey(store)
            else:
                store.write(".eegtune-probe", b"")
                store.delete(".eegtune-probe")
                nodes = [this_node(ray.cluster_resources())]
    except StorageError as error:
        raise UserError(f"{error}. Give --storage a folder or an s3:// URI that can be written.") from None
    problems = [problem for node in nodes for problem in problems_of(node)]
    return {
        "ok": not any(problem.fatal for problem in problems),
        "storage": location,
        "nodes": [asdict(node) for node in nodes],
        "problems": [asdict(problem) for problem in problems],
    }
