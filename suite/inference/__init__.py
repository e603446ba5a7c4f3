"""Using a trained model: predicting with it, exporting it, and measuring what it relies on.

Start at ensemble.py. Its `Ensemble.predict` turns windows into `Predictions`, wherever they come from.
opening.py finds the model of a run or a file, files.py gives it recordings and manifests, cautions.py
doubts its answers, and table.py lays them out. exporting.py writes the model as a file of its own
(model_file.py) or as ONNX (graph/). live/ runs it on samples as they arrive, and calibration/ adapts it to
one person.
"""
