extends: ieeg-stft-paper
about: |
  Pijáčková 2023 in full: the scattering space of Table 5.1, with patients on both sides of the split.
  Expects single-channel segments of equal length, taken to be at 5 kHz unless they or data.sfreq say otherwise.
  The thesis used Dataset_Fnusa.zip and Dataset_Mayo.zip (Nejedly et al. 2020), from
  https://doi.org/10.6084/m9.figshare.c.4681208; give either to --data.
features:
  name: scattering
  J: {int: [3, 10], default: 8}
  Q: {int: [2, 10], default: 10}
  zero_pad: true
  log: false
  normalize: segment
