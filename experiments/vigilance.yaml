about: |
  Khessiba et al. 2022: vigilance from relative band power, with a 1D-UNet-LSTM.
  Expects one EEG channel (Pz-Oz, else the first) at 42 Hz or more, labelled alert or drowsy.
  The paper's recordings are private. Wake against stage 1 of a sleep recording stands in for them:
    eegtune download sleep-edf --to DIR
    eegtune run vigilance --data DIR --set 'data.classes={alert: [W], drowsy: [1]}' --out RUN
data:
  channels: ['Pz-Oz|first:eeg']
  filter: [0.1, 21]
  window: 4
features:
  name: bandpower
  low: 0.1
  high: 21
  nfft: 512
  bands: {choice: [7, 14, 21], default: 21}     # the paper does not say how many
  relative: {choice: [true, false], default: true}
  log: {choice: [false, true], default: false}
model:
  name: {choice: [unet-lstm, unet]}
  conv_layers: {int: [1, 10], default: 10}
  filters: {choice: [16, 32, 64], default: 64}
  kernel: {int: [1, 7], default: 3}
  lstm_layers: {int: [1, 5], default: 5}
  lstm_units: {int: [32, 96], log: true, default: 64}
  dense_layers: {int: [1, 3], default: 1}
  dropout: {float: [0, 0.6], default: 0.2}
  activation: {choice: [relu, sigmoid, tanh]}
train:
  epochs: 9
  optimizer: {choice: [adam, rmsprop, adadelta]}
  batch_size: {choice: [32, 64, 128], default: 64}
  lr: {float: [1e-4, 1], log: true, default: 1e-3}   # Adadelta needs the upper end
search:
  searcher: optuna-tpe                          # the paper's other one is skopt-gp
  metric: accuracy
  trials: 30
