"""What is predicted, what a model says of it, and how that is scored.

Three ideas live here. A `Target` (base.py) is the kind of answer that a study wants, such as one of several
classes. `Predictions` (predictions.py) are a model's answers for some rows, beside the truth. A `Metric`
(metric.py) turns those into a score. Start at base.py. The four targets are in classes.py, ordinal.py,
value.py and events.py.
"""
