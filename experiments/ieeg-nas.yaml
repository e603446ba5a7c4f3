about: |
  Pijáčková 2023: a genetic algorithm breeds the architecture of a CNN for intracranial EEG.
  Expects single-channel segments of equal length, taken to be at 5 kHz unless they or data.sfreq say otherwise.
  The thesis used Dataset_Fnusa.zip and Dataset_Mayo.zip (Nejedly et al. 2020), from
  https://doi.org/10.6084/m9.figshare.c.4681208; give either to --data.
data:
  sfreq: 5000
features:
  name: stft
  segment: 256
  overlap: 0.5
  nfft: 1024
  rows: 200
  # The thesis's z-score erases the spectrum's level, which separates many classes.
  log: {choice: [false, true], default: false}
  normalize: {choice: [segment, train], default: segment}
model:
  name: nas-net
  stride: 4                                     # the thesis never downsamples, which takes 16 times the work
  architecture:
    blocks: [1, 3]
    branches: [1, 3]
    ops: [conv, maxpool, avgpool, identity]
    kernels: [1, 3]
    widths: [16, 32]
train:
  epochs: 10
  clip: 1
  batch_size: {choice: [16, 32, 64], default: 64}
  lr: {choice: [1e-3, 3e-3, 1e-2], default: 1e-3}
  weight_decay: 1e-4
search:
  searcher: {name: nas, population: 10}
  metric: kappa
  trials: 36
  startup: 10
  retrain: 5
