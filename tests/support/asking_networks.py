"""Networks that ask for what eegtune knows besides the signal."""

import torch


class Asking(torch.nn.Module):
    def __init__(self, n_outputs, covariate_names):
        super().__init__()
        assert covariate_names == ["age", "age is blank", "Sex=f", "Sex=m"]
        self.layer = torch.nn.Linear(4, n_outputs)

    def forward(self, x, covariates):
        return self.layer(covariates)


class Placed(torch.nn.Module):
    """It keeps what it is told of the electrodes."""

    def __init__(self, n_chans, n_outputs, chs_info, ch_names=None):
        super().__init__()
        self.chs_info, self.ch_names, self.layer = chs_info, ch_names, torch.nn.Linear(n_chans, n_outputs)

    def forward(self, x):
        return self.layer(x.std(2))
