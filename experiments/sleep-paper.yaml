extends: sleep
about: |
  Alexandre et al. 2006 in full: the 5-6-6 perceptron on ten random splits of mixed 30 s epochs.
  Expects one EEG channel with the stages W, 1, 2, 3, 4 and R. The paper's night is private.
    eegtune download sleep-edf --to DIR
    eegtune run sleep-paper --data DIR --set data.trim_wake=30 --out RUN
data:
  window: 30
  classes: [W, 1, 2, 3, 4, R]
split: {by: window, repeats: 10}
features:
  relative: true
  log: false
model:
  hidden: {int: [2, 20], default: 6}            # the paper chose 6 by experiment
  layers: 1
  activation: sigmoid
train:
  epochs: 100
  batch_size: 32
search:
  scheduler: none
