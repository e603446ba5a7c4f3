"""The public functions, which `eegtune.suite` offers and the command calls.

Each checks its arguments and hands on to a lower layer. Start at `run` in sweeps.py, or at `predict` in
winners.py. The names are listed in __init__.pyi, and each is imported when it is first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
