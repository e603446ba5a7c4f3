"""A run's report: one HTML file that needs no network, its numbers as CSV and JSON, and a paper folder.

Start at writer.py. Each file in sections/ turns a `Study` into cards (cards.py), from which all is written.
Its names are listed in __init__.pyi, and each is imported when it is first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
