about: A Lightning project on simulated signals, tuned as it stands.
data:
  module: bursts:BurstData
  arguments:
    batch_size: {choice: [16, 32, 64]}
    noise: {float: [0, 0.5]}
model:
  name: detector:BurstDetector
  filters: {choice: [8, 16, 32]}
  dropout: {float: [0, 0.5]}
  lr: {float: [1e-3, 1e-1], log: true}
train: {epochs: 8}
search: {metric: val_loss, trials: 12}
