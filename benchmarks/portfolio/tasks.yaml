# The tasks that the portfolio's order is learned on. `folder` is that of a public data set with a manifest.csv.
# `people` and `files` keep only the first so many people, and files of each, which saves time or makes it harder.
imagery: {folder: motor-imagery, skill: kappa, data: {epoch: [0, 4], classes: {left: [T1], right: [T2]}}}
imagery-rest: {folder: motor-imagery, skill: kappa, people: 6, data: {epoch: [0.5, 3.5], channels: [C3, Cz, C4, Cp3, Cp4], classes: {rest: [T0], imagined: [T1, T2]}}}
imagery-2b: {folder: imagery-2b, skill: kappa, files: 2, data: {epoch: [0, 4], channel_names: [C3, Cz, C4]}}
ssvep: {folder: ssvep, skill: kappa, data: {epoch: [2, 4], classes: {rest: [1], 13Hz: [2], 21Hz: [3], 17Hz: [4]}}}
ssvep-short: {folder: ssvep, skill: kappa, data: {epoch: [2, 3], channels: [Oz, O1, O2], classes: {13Hz: [2], 21Hz: [3], 17Hz: [4]}}}
p300: {folder: p300, skill: auroc, by: session, data: {epoch: [0, 0.8], classes: {other: [1], target: [2]}, channels: [TP9, AF7, AF8, TP10], sfreq: 256}}
guess-number: {folder: guess-number, skill: auroc, data: {epoch: [0, 1], classes: [other, target]}}
drowsy: {folder: sleep-edf-5s, skill: kappa, files: 1, data: {window: 4, classes: {alert: [W], drowsy: [1]}}}
stages: {folder: sleep-edf-5s, skill: kappa, people: 6, files: 1, data: {ordered: true}}
bonn: {folder: bonn, skill: kappa, data: {sfreq: 173.61}}
arithmetic: {folder: eegmat, skill: kappa, data: {window: 4, channels: ['all:eeg'], resample: 125}}
mental-states: {folder: mental-states, skill: kappa, data: {window: 2}}
eyes: {folder: eyes, skill: kappa, data: {window: 2}}
eyes-few: {folder: eyes, skill: kappa, people: 6, data: {window: 1}}
