"""Wait until the Ray cluster at RAY_ADDRESS has COUNT nodes: python wait_for_nodes.py COUNT SECONDS."""

import logging
import os
import sys
import time

import ray


def main(count: int, seconds: float) -> None:
    address = os.environ["RAY_ADDRESS"]
    deadline = time.monotonic() + seconds
    alive = 0
    while time.monotonic() < deadline:
        try:
            if not ray.is_initialized():
                ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
            alive = sum(node["Alive"] for node in ray.nodes())
        except (ConnectionError, RuntimeError):  # the head is still starting
            ray.shutdown()
        if alive >= count:
            return
        time.sleep(1)
    sys.exit(f"{alive} of {count} Ray nodes came up at {address} within {seconds:g} s.")


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]))
