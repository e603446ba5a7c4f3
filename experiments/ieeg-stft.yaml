about: |
  Pijáčková 2023: a genetic algorithm tunes a spectrogram and a CNN-GRU for intracranial EEG.
  Expects single-channel segments of equal length, taken to be at 5 kHz unless they or data.sfreq say otherwise.
  The thesis used Dataset_Fnusa.zip and Dataset_Mayo.zip (Nejedly et al. 2020), from
  https://doi.org/10.6084/m9.figshare.c.4681208; give either to --data.
data:
  sfreq: 5000
features:
  name: stft
  window: {choice: [tukey, hann, bartlett, flattop]}
  segment: {choice: [128, 256, 512], default: 256}
  overlap: {choice: [0.125, 0.25, 0.5], default: 0.5}    # of the segment
  nfft: {choice: [128, 256, 512, 1024], default: 1024}   # never below the segment
  rows: 200
  # The thesis's z-score erases the spectrum's level, which separates many classes.
  log: {choice: [false, true], default: false}
  normalize: {choice: [segment, train], default: segment}
model:
  name: cnn-gru
  filters: {choice: [64, 128, 256], default: 256}
  kernel: {choice: [3, 5, 7], default: 3}
  hidden: {choice: [64, 128], default: 128}
  layers: {int: [1, 2], default: 1}
train:
  epochs: 10
  clip: 1
  batch_size: {choice: [32, 64, 128], default: 64}
  lr: {choice: [1e-4, 5e-4, 1e-3, 3e-3], default: 1e-3}
  weight_decay: {choice: [0, 1e-6, 1e-4], default: 1e-4}
search:
  searcher: {name: ga, plan: two-phase, population: 10, explore: 12}
  metric: kappa
  trials: 36
  startup: 10
  retrain: 5
