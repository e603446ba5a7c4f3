from .examining import examination as examination
from .examining import examine as examine
from .plot import plot_windows as plot_windows
