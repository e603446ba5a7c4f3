"""From files to labelled windows of EEG, their splits and their features. Nothing here trains or knows Ray.

Start at `load_windows` in windows/loading.py. It lists the recordings (layouts/), reads them (formats/ and
annotations/) and cuts them (windows/). splits/ then divides the windows, features/ transforms them, and
targets/ says what is predicted and how that is scored. The public names are listed in __init__.pyi.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
