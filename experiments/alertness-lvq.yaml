about: |
  Alexandre et al. 2006: alertness from 23 bands, with a Kohonen map refined by LVQ.
  Expects one EEG channel (P4-O2, else the first) at 47 Hz or more, labelled alert or drowsy.
  The paper's recordings are private. Wake against stage 1 of a sleep recording stands in for them:
    eegtune download sleep-edf --to DIR
    eegtune run alertness-lvq --data DIR --set 'data.classes={alert: [W], drowsy: [1]}' --out RUN
data:
  channels: ['P4-O2|first:eeg']
  window: 4
features:
  name: bandpower
  low: 0.5                                      # one band about each whole frequency from 1 to 23 Hz
  high: 23.5
  bands: 23
  relative: {choice: [true, false], default: true}
  log: {choice: [false, true], default: false}
model:
  name: lvq                                     # `--set model.name=som` gives the map alone
  rows: {int: [3, 10], default: 5}
  columns: {int: [3, 10], default: 5}
  radius: {float: [0.5, 4], default: 2}
  lvq_rate: {float: [1e-3, 0.2], log: true, default: 0.02}
train:
  epochs: 9
  batch_size: 64
search:
  metric: accuracy
  trials: 30
