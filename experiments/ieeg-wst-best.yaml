extends: ieeg-wst-paper
about: |
  Pijáčková 2023: the best scattering model (Table 6.2, first row), for `eegtune train`.
  Expects single-channel segments of equal length, taken to be at 5 kHz unless they or data.sfreq say otherwise.
  The thesis used Dataset_Fnusa.zip and Dataset_Mayo.zip (Nejedly et al. 2020), from
  https://doi.org/10.6084/m9.figshare.c.4681208; give either to --data.
features: {J: 8, Q: 10}
model: {filters: 256, kernel: 5, hidden: 512, layers: 2}
train: {batch_size: 128, lr: 1e-3, weight_decay: 0}
search: {searcher: grid, trials: 1}
