extends: alertness-lvq
about: |
  Alexandre et al. 2006 in full: a 5×5 map for each subject, tested on every other (Table 2).
  Expects what `alertness-lvq` does. The paper's recordings are private; a sleep recording can stand in:
    eegtune download sleep-edf --to DIR
    eegtune run alertness-lvq-paper --data DIR --set 'data.classes={alert: [W], drowsy: [1]}' --out RUN
split:
  per_subject: true
features:
  relative: true
  log: false
model:
  rows: 5
  columns: 5
  som_epochs: 20
  rate: {float: [0.02, 0.5], log: true, default: 0.1}
train:
  epochs: 27
  batch_size: 8                                 # near to Kohonen's one window at a time
