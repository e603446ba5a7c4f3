"""The CNN-GRU of Nejedly et al., as tuned in Pijáčková's thesis."""

from torch import Tensor, nn

from eegtune.models.base import Classifier
from eegtune.models.layers import SameConv1d, as_sequence
from eegtune.models.settings import CnnGruSettings
from eegtune.models.shape import Shape


class CnnGru(Classifier[CnnGruSettings]):
    Settings = CnnGruSettings

    def __init__(self, settings: CnnGruSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        self.conv = SameConv1d(shape.sequence[0], settings.filters, settings.kernel, settings.stride)
        self.norm = nn.BatchNorm1d(settings.filters)
        self.gru = nn.GRU(settings.filters, settings.hidden, settings.layers)
        self.dropout = nn.Dropout(settings.dropout)
        self.output = nn.Linear(settings.hidden, shape.n_outputs)

    def forward(self, x: Tensor) -> Tensor:
        frames = self.norm(self.conv(as_sequence(x, self.shape))).relu().permute(2, 0, 1)
        return self.output(self.dropout(self.gru(frames)[1][-1]))
