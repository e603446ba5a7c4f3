extends: ieeg-stft
about: |
  Pijáčková 2023 in full: the spectrogram space of Table 5.1, with patients on both sides of the split.
  Expects single-channel segments of equal length, taken to be at 5 kHz unless they or data.sfreq say otherwise.
  The thesis used Dataset_Fnusa.zip and Dataset_Mayo.zip (Nejedly et al. 2020), from
  https://doi.org/10.6084/m9.figshare.c.4681208; give either to --data.
split: {by: window, val: 0.2, test: 0.2}
features:
  segment: {choice: [32, 64, 128, 256, 512], default: 256}
  overlap: {choice: [0.015625, 0.03125, 0.0625, 0.125, 0.25, 0.5], default: 0.5}   # 1/64 to 1/2
  nfft: {choice: [32, 64, 128, 256, 512, 1024], default: 1024}
  log: false
  normalize: segment
model:
  filters: {choice: [64, 128, 256, 512, 1024], default: 256}
  hidden: {choice: [64, 128, 256, 512], default: 128}
  layers: {int: [1, 3], default: 1}
train:
  batch_size: {choice: [64, 128, 256], default: 64}
  lr: {choice: [1e-4, 5e-4, 1e-3], default: 1e-3}
search:
  searcher: {name: ga, plan: two-phase, population: 20, explore: 1000}
  scheduler: none
  startup: 20
  trials: 1170                                  # the start-up, the exploration, and 150 of exploitation
