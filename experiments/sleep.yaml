about: |
  Alexandre et al. 2006: sleep stages from five bands, with a perceptron of six hidden units.
  Expects one EEG channel (C3-A2 or C4-A1, else the first) at 60 Hz or more, in epochs labelled by stage.
  Where one label spans many epochs, as in Sleep-EDF, give the epoch's length. The paper's night is private.
    eegtune download sleep-edf --to DIR
    eegtune run sleep --data DIR --set data.window=30 --set data.trim_wake=30 --out RUN
data:
  channels: ['C3-A2|C4-A1|first:eeg']
split:
  repeats: 3
features:
  name: bandpower
  edges: [0.5, 4, 8, 12, 14, 30]                # delta, theta, alpha, sigma, beta
  relative: {choice: [true, false], default: true}
  log: {choice: [false, true], default: false}
model:
  name: mlp
  hidden: {int: [4, 64], log: true, default: 6}
  layers: {int: [1, 2], default: 1}
  activation: {choice: [sigmoid, tanh, relu]}
train:
  epochs: 18
  batch_size: {choice: [64, 128, 256], default: 128}
  lr: {float: [1e-3, 1e-1], log: true, default: 1e-2}
search:
  scheduler: {name: asha, grace: 2}
  metric: accuracy
  trials: 20
