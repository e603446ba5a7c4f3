extends: drowsiness
about: |
  Geoffroy et al. 2021: the EEG and ECG network behind two autoencoders, for unseen subjects.
  Expects an EEG and an ECG channel, at any rates, with labels that last 30 s or more.
  The paper used wake against stage 1 of the MIT-BIH Polysomnographic Database:
    eegtune download slpdb --to DIR
    eegtune run drowsiness-autoencoder --data DIR --set 'data.classes={awake: [W], drowsy: [1]}' --out RUN
model:
  name: eeg-ecg-autoencoder
  autoencoder_filters: {choice: [8, 16], default: 16}
  autoencoder_epochs: 5
  conv_layers: 6
  filters: {choice: [8, 16, 32], default: 32}
  kernel: {choice: [3, 5, 9], default: 5}
  conv_dropout: {float: [0, 0.9], default: 0.85}
  blocks: {choice: [15, 30, 60], default: 30}
  lstm_units: {choice: [16, 32, 64], default: 32}
  dropout: {float: [0, 0.6], default: 0.5}
