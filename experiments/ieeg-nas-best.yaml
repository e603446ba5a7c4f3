extends: ieeg-nas-paper
about: |
  Pijáčková 2023: the best architecture found (Table 6.6, first of three), for `eegtune train`.
  Expects single-channel segments of equal length, taken to be at 5 kHz unless they or data.sfreq say otherwise.
  The thesis used Dataset_Fnusa.zip and Dataset_Mayo.zip (Nejedly et al. 2020), from
  https://doi.org/10.6084/m9.figshare.c.4681208; give either to --data.
model:
  architecture:
    - [{op: conv, kernel: 1, width: 128}, {op: conv, kernel: 3, width: 16}, {op: conv, kernel: 3, width: 16}]
    - [{op: conv, kernel: 3, width: 64}, {op: conv, kernel: 1, width: 128}, {op: conv, kernel: 3, width: 128}]
    - [{op: maxpool}, {op: conv, kernel: 1, width: 64}, {op: avgpool}]
    - [{op: conv, kernel: 3, width: 128}, {op: conv, kernel: 3, width: 128}, {op: conv, kernel: 3, width: 64}]
    - [{op: maxpool}, {op: maxpool}, {op: maxpool}]
search: {searcher: grid, trials: 1}
