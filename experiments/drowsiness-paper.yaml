extends: drowsiness
about: |
  Geoffroy et al. 2021 in full: 300 epochs, with the subjects' frames mixed and split 70/30.
  Expects wake (W) and stage 1 labels, as in the MIT-BIH Polysomnographic Database:
    eegtune download slpdb --to DIR
data:
  classes: {awake: [W], drowsy: [1]}
split: {by: window, test: 0.3, val: 0.14}       # validation is a fifth of the paper's training part
model:
  filters: {choice: [16, 32, 64, 128], default: 32}
  lstm_units: {choice: [16, 32, 64, 128], default: 32}
  conv_units: {int: [5, 20], default: 10}       # the paper chose these two by cross-validation
  lstm_outputs: {int: [2, 10], default: 5}
train:
  epochs: 300
search:
  scheduler: {name: asha, grace: 30}
  trials: 50
