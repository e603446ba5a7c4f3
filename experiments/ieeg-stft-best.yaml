extends: ieeg-stft-paper
about: |
  Pijáčková 2023: the best spectrogram model (Table 6.1, first row), for `eegtune train`.
  Expects single-channel segments of equal length, taken to be at 5 kHz unless they or data.sfreq say otherwise.
  The thesis used Dataset_Fnusa.zip and Dataset_Mayo.zip (Nejedly et al. 2020), from
  https://doi.org/10.6084/m9.figshare.c.4681208; give either to --data.
features: {window: hann, segment: 32, overlap: 0.5, nfft: 128}
model: {filters: 256, kernel: 3, hidden: 512, layers: 2}
train: {batch_size: 64, lr: 5e-4, weight_decay: 0}
search: {searcher: grid, trials: 1}
