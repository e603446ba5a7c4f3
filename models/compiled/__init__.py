"""Layers in C, which stand in for torch's when a small network trains on one thread of a CPU.

Such a network spends most of torch's time between operations, or in operations that were tuned for images.
No network knows of this package: `convert.py` reads a network's own torch modules and finds the C for each.

Start at `network.py`, which is the whole interface. `check.py` holds each new build to torch's results, and
`suite/training/compiling.py` does the building. To add a layer, write it in a C file, wrap it in `layers.py`
and give it a line in `convert.RULES`.
"""
