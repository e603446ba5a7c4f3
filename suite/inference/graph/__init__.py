"""A model as one ONNX graph.

Start at writing.py. Torch converts all that follows the features: the networks, and context.py and trees.py.
For a graph from the signal, features.py, learned.py and person.py come before that. They are written on the
arrays of nodes.py, since torch takes minutes to convert the thousands of steps in mathematics.py, and rounds
their constants to single precision.
"""
