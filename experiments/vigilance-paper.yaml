extends: vigilance
about: |
  Khessiba et al. 2022 in full: the space of Table 1, and one search within each subject.
  Expects what `vigilance` does. The paper's recordings are private; a sleep recording can stand in:
    eegtune download sleep-edf --to DIR
    eegtune run vigilance-paper --data DIR --set 'data.classes={alert: [W], drowsy: [1]}' --out RUN
split:
  per_subject: true
  test: 0.2
  val: 0.16                                     # a fifth of the paper's training part
features:
  bands: 21
  relative: true
  log: false
# Table 1, less what cannot be built or trained: no layers, kernel 0, dropout 1, learning rate 0.
model:
  conv_layers: {int: [1, 25], default: 10}
  filters: {choice: [64, 128, 256, 512, 1024], default: 64}
  kernel: {int: [1, 10], default: 3}
  lstm_layers: {int: [1, 25], default: 5}
  lstm_units: {int: [32, 512], log: true, default: 64}
  dense_layers: {int: [1, 25], default: 1}
  dropout: {float: [0, 0.95], default: 0.2}
train:
  epochs: 50
  batch_size: {choice: [10, 32, 64, 128], default: 64}
  lr: {float: [1e-5, 1], log: true, default: 1e-3}
search:
  scheduler: none
  trials: 100
