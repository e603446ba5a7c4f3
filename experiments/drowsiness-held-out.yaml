extends: drowsiness-paper
about: |
  Geoffroy et al. 2021 in full: 300 epochs, tested on the paper's three held-out records.
  Expects the records slp16, slp45 and slp66 among those of the MIT-BIH Polysomnographic Database:
    eegtune download slpdb --to DIR
split: {by: subject, test: [slp16, slp45, slp66], val: 0.2}
