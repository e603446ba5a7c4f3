"""All that knows Ray: starting or joining it, examining its nodes, and running trials on Tune.

It knows nothing of what a trial trains. Start at tuner.py, which connects the engine to one Tune `Tuner`, and
worker.py, which is the other end. local.py starts a private Ray that stays on this machine.
"""
