"""The settings of the built-in models, apart from the networks so that validation needs no torch.

A default is the paper's value where the paper gives one.
"""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Activation = Annotated[
    Literal["relu", "leaky_relu", "elu", "gelu", "silu", "tanh", "sigmoid"],
    Field(description="Non-linearity of the hidden layers"),
]
Dropout = Annotated[float, Field(ge=0, lt=1, description="Share of activations dropped in training")]
Size = Annotated[int, Field(ge=1)]


class ModelSettings(BaseModel):
    """Base of all settings. The first line of a subclass's docstring is the model's summary."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, protected_namespaces=())

    live: ClassVar[tuple[str, ...]] = ()
    """The settings that may change while trained weights stay meaningful."""

    fits_once: ClassVar[bool] = False
    """Whether the model is fitted in one go, as scikit-learn's are, and not epoch by epoch."""

    @classmethod
    def describe(cls) -> str:
        return (cls.__doc__ or "").strip().partition("\n")[0].rstrip(".")


class MlpSettings(ModelSettings):
    """Multi-layer perceptron (Alexandre et al. 2006)."""

    live = ("dropout",)

    hidden: Size = Field(default=6, description="Units in each hidden layer")
    layers: int = Field(default=1, ge=0, description="Hidden layers; 0 gives logistic regression")
    dropout: Dropout = 0.0
    activation: Activation = "relu"
    batch_norm: bool = Field(default=False, description="Normalise each hidden layer over the batch")


class TreesSettings(ModelSettings):
    """Gradient-boosted trees (scikit-learn's histogram boosting)."""

    fits_once = True

    trees: Size = Field(100, description="Rounds of boosting")
    rate: float = Field(0.1, gt=0, description="The share of each tree's correction that is applied")
    leaves: int = Field(31, ge=2, description="The most leaves of a tree")
    leaf_size: Size = Field(20, description="The fewest windows in a leaf")
    l2: float = Field(0.0, ge=0, description="The penalty on the leaves' values")
    feature_share: float = Field(1.0, gt=0, le=1, description="The share of the features tried at each split")


class LinearSettings(ModelSettings):
    """Regularised logistic regression, shrinkage LDA or ridge regression, for few windows."""

    fits_once = True

    method: Literal["logistic", "lda", "ridge"] = Field(
        "logistic",
        description="lda is linear discriminant analysis. For a value or a rank, each is ridge regression",
    )
    penalty: float = Field(
        1.0, gt=0, description="logistic: the L2 penalty, over the features' total variance"
    )
    shrinkage: float = Field(
        0.0, ge=0, le=1, description="lda, ridge: of the covariance; 0 estimates it from the data"
    )
    keep: Size | None = Field(
        None, description="Use only so many features: those that tell most of the label"
    )
    clip: float | None = Field(
        None, gt=0, description="Limit each scaled feature to this size, against artefacts"
    )

    @model_validator(mode="after")
    def _no_idle_setting(self) -> Self:
        idle = "shrinkage" if self.method == "logistic" else "penalty"
        if getattr(self, idle) != type(self).model_fields[idle].default:
            raise ValueError(f"`{idle}` has no effect with method: {self.method}")
        return self


class EegNetSettings(ModelSettings):
    """EEGNet (Lawhern et al. 2018), with braindecode's defaults."""

    live = ("dropout",)

    filters: Size = Field(8, description="Filters in time (F1)")
    depth: Size = Field(2, description="Spatial filters for each of those (D)")
    separable_filters: Size | None = Field(None, description="F2; by default filters × depth")
    kernel: Size = Field(64, description="Samples that a filter in time spans")
    separable_kernel: Size = Field(16, description="Steps that a separable filter spans")
    pool: Size = Field(4, description="Samples that are averaged after the first block")
    second_pool: Size = Field(8, description="Steps that are averaged after the second")
    dropout: Dropout = 0.25
    momentum: float = Field(0.01, gt=0, le=1, description="Of the batch norms; raise it if steps are few")


class ShallowSettings(ModelSettings):
    """The shallow ConvNet (Schirrmeister et al. 2017), with braindecode's defaults."""

    live = ("dropout",)

    filters: Size = Field(40, description="Filters in time")
    spatial_filters: Size = Field(40, description="Filters over the channels")
    kernel: Size = Field(25, description="Samples that a filter in time spans")
    pool: Size = Field(75, description="Samples over which the power is averaged")
    stride: Size = Field(15, description="Samples between two such means")
    dropout: Dropout = 0.5


class CnnGruSettings(ModelSettings):
    """One convolution over all rows, then a GRU along time (Pijáčková 2023)."""

    live = ("dropout",)

    filters: Size = Field(default=256, description="Filters of the convolution")
    kernel: Size = Field(default=3, description="Frames that a filter spans")
    stride: Size = Field(default=1, description="Frames between GRU steps; raise it for raw signals")
    hidden: Size = Field(default=128, description="Units in each GRU layer")
    layers: Size = Field(default=1, description="GRU layers")
    dropout: Dropout = 0.5


class CnnSettings(ModelSettings):
    """Compact CNN for raw signals and spectrograms, cheap on a CPU."""

    live = ("dropout",)

    filters: int = Field(default=32, ge=2, description="Filters of the first layer; blocks have double")
    span: float = Field(default=0.25, gt=0, description="Seconds of raw signal that a first filter spans")
    layers: int = Field(default=3, ge=0, description="Blocks after the first layer; each halves the length")
    kernel: Size = Field(default=5, description="Steps that a block's filter spans")
    dropout: Dropout = 0.25
    activation: Activation = "relu"


class BranchSettings(BaseModel):
    """One operation in a block of `nas-net`."""

    model_config = ModelSettings.model_config

    op: Literal["conv", "maxpool", "avgpool", "identity"]
    kernel: Size | None = Field(default=None, description="Side of the kernel or pool; 3 if absent")
    width: Size | None = Field(default=None, description="Output channels; as the input if absent")


Block = Annotated[list[BranchSettings], Field(min_length=1)]


class NasNetSettings(ModelSettings):
    """Blocks of parallel branches, for architecture search (Pijáčková 2023)."""

    live = ("dropout",)

    architecture: list[Block] = Field(
        default=[
            [BranchSettings(op="conv", kernel=3, width=16), BranchSettings(op="conv", kernel=1, width=16)],
            [BranchSettings(op="conv", kernel=3, width=32), BranchSettings(op="maxpool")],
        ],
        min_length=1,
        description="Blocks, each a list of branches such as {op: conv, kernel: 3, width: 16}",
    )
    layout: Literal["image", "sequence"] = Field(
        default="image", description="sequence: along time, beginning and ending as `cnn` does"
    )
    stem: Size = Field(default=4, description="Channels after the first layer")
    stride: Size = Field(default=1, description="Factor by which the first layer shrinks rows and time")
    channels: Size = Field(default=32, description="Channels after each block")
    dropout: Dropout = 0.0


class UNetSettings(ModelSettings):
    """One-dimensional UNet (Khessiba et al. 2022)."""

    live = ("dropout",)

    conv_layers: Size = Field(default=10, description="Convolutions in all, spread over the levels")
    depth: int = Field(default=2, ge=0, description="Halvings, as far as length and convolutions allow")
    filters: Size = Field(default=64, description="Filters at the deepest level, halved at each one above")
    kernel: Size = Field(default=3, description="Steps that a filter spans")
    dense_layers: Size = Field(default=1, description="Dense layers, counting the output layer")
    dense_units: Size = Field(default=64, description="Units in each hidden dense layer")
    dropout: Dropout = 0.2
    activation: Activation = "relu"


class UNetLstmSettings(UNetSettings):
    """One-dimensional UNet followed by LSTMs (Khessiba et al. 2022)."""

    lstm_layers: Size = Field(default=5, description="LSTM layers, each followed by dropout")
    lstm_units: Size = Field(default=64, description="Units in each LSTM layer")
    decoder: bool = Field(default=True, description="Feed the LSTMs the whole UNet; false: its encoder")


class EegEcgSettings(ModelSettings):
    """CNN beside two STFT-fed LSTMs, on raw EEG with the ECG as last channel (Geoffroy et al. 2021)."""

    live = ("conv_dropout", "dropout")

    conv_layers: Size = Field(default=6, description="Layers of the CNN; each halves the length")
    filters: Size = Field(default=32, description="Filters in each layer of the CNN")
    kernel: Size = Field(default=5, description="Samples that a filter spans")
    conv_units: Size = Field(default=10, description="Units of the dense layer after the CNN")
    conv_dropout: Dropout = Field(default=0.85, description="Dropout after the CNN")
    blocks: Size = Field(default=30, description="STFT blocks in a window, as far as its length allows")
    lstm_layers: Size = Field(default=2, description="Layers of each LSTM")
    lstm_units: Size = Field(default=32, description="Units in each LSTM layer")
    lstm_outputs: Size = Field(default=5, description="Units of the dense layer after each LSTM")
    dropout: Dropout = Field(default=0.5, description="Dropout before the output layer")


class EegEcgAutoencoderSettings(EegEcgSettings):
    """eeg-ecg behind two convolutional autoencoders that are trained first (Geoffroy et al. 2021)."""

    autoencoder_filters: Size = Field(default=16, description="Filters in the autoencoders' inner layers")
    autoencoder_kernel: Size = Field(default=5, description="Samples that their filters span")
    autoencoder_epochs: Size = Field(default=5, description="Epochs for which they are trained first")
    autoencoder_lr: float = Field(default=3e-3, gt=0, description="Their learning rate, with Adam")


class SomSettings(ModelSettings):
    """Kohonen map whose units are labelled by majority (Alexandre et al. 2006)."""

    live: ClassVar[tuple[str, ...]] = ("rate", "final_rate", "radius", "final_radius")

    rows: Size = Field(default=5, description="Rows of the map")
    columns: Size = Field(default=5, description="Columns of the map")
    rate: float = Field(default=0.1, gt=0, le=1, description="Kohonen's learning rate in the first epoch")
    final_rate: float = Field(default=0.01, gt=0, le=1, description="The same in the last epoch")
    radius: float = Field(default=2.0, gt=0, description="Neighbourhood in the first epoch, in units")
    final_radius: float = Field(default=0.3, gt=0, description="The same in the last epoch")


class LvqSettings(SomSettings):
    """Kohonen map refined by learning vector quantisation (Alexandre et al. 2006)."""

    live = ("lvq_rate",)

    som_epochs: Size = Field(default=5, description="Epochs for which the map is trained first")
    lvq_rate: float = Field(default=0.02, gt=0, le=1, description="LVQ's first learning rate; it falls to 0")
