"""The workload of `data.module`: a user's LightningModule, trained on their own loaders by their own steps.

Start at workload.py. building.py makes their objects from a configuration, and fitting.py trains those in a
stock Trainer, from and to a checkpoint. rehearsal.py tries all that before the sweep.
"""
