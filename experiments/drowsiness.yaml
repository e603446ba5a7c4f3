about: |
  Geoffroy et al. 2021: drowsiness from EEG and ECG together, with a CNN beside two LSTMs.
  Expects an EEG and an ECG channel, at any rates, with labels that last 30 s or more.
  The paper used wake against stage 1 of the MIT-BIH Polysomnographic Database:
    eegtune download slpdb --to DIR
    eegtune run drowsiness --data DIR --set 'data.classes={awake: [W], drowsy: [1]}' --out RUN
data:
  channels: ['first:eeg', 'first:ecg']          # the model takes the ECG last
  resample: 250
  window: 30
  stride: 28
features:
  name: raw
model:
  name: eeg-ecg
  conv_layers: 6
  filters: {choice: [8, 16, 32], default: 32}
  kernel: {choice: [3, 5, 9], default: 5}
  conv_dropout: {float: [0, 0.9], default: 0.85}
  blocks: {choice: [15, 30, 60], default: 30}
  lstm_units: {choice: [16, 32, 64], default: 32}
  dropout: {float: [0, 0.6], default: 0.5}
train:
  epochs: 9
  balance: oversample
  batch_size: {choice: [16, 32, 64], default: 32}
  lr: {float: [1e-4, 1e-2], log: true, default: 1e-3}
search:
  metric: accuracy
  trials: 20
  startup: 8
