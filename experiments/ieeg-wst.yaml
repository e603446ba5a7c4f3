extends: ieeg-stft
about: |
  Pijáčková 2023: a genetic algorithm tunes wavelet scattering and a CNN-GRU for intracranial EEG.
  Expects single-channel segments of equal length, taken to be at 5 kHz unless they or data.sfreq say otherwise.
  The thesis used Dataset_Fnusa.zip and Dataset_Mayo.zip (Nejedly et al. 2020), from
  https://doi.org/10.6084/m9.figshare.c.4681208; give either to --data.
features:
  name: scattering
  J: {int: [6, 10], default: 8}
  Q: {choice: [2, 4, 6, 8, 10], default: 10}
  # The thesis's z-score erases the spectrum's level, which separates many classes.
  log: {choice: [false, true], default: false}
  normalize: {choice: [segment, train], default: segment}
