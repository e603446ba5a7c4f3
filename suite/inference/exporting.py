"""`eegtune export`: the winner as one portable file, or as ONNX."""

from pathlib import Path
from typing import Any

from eegtune.suite.errors import UserError
from eegtune.suite.inference.opening import open_ensemble
from eegtune.suite.inference.outputs import writing


def export(source: str | Path, out: str | Path, *, arm: str | None = None) -> dict[str, Any]:
    """Write ONNX if `out` ends in .onnx, and otherwise a safetensors file for `predict` and `load_predictor`.

    Returns what must be done to a recording before the networks see it.
    """
    out = Path(out)
    if out.exists():
        raise UserError(f"{out} exists already. Remove it, or give another --out.")
    ensemble = open_ensemble(source, arm)
    recipe = ensemble.recipe
    groups = ensemble.by_feature()
    described = {
        "classes": recipe.classes,
        "networks": len(ensemble.members),
        "simulated": ensemble.about["simulated"],
        "windows": {
            "channels": recipe.channel_names,
            "unit": "µV",
            "filter": recipe.settings.filter,
            "sfreq": recipe.sfreq,
            "samples": recipe.n_times,
        },
        "inputs": [
            {
                "name": "features" if len(groups) == 1 else f"features_{index}",
                "features": (pipeline := members[0].pipeline).feature.model_dump(mode="json"),
                "shape": [pipeline.shape.n_chans, pipeline.shape.n_rows, pipeline.shape.n_times],
            }
            for index, members in enumerate(groups)
        ],
    }
    with writing(out):
        if out.suffix.lower() != ".onnx":
            ensemble.save(out)
            return {"format": "safetensors", **described}
        from eegtune.suite.inference.onnx_graph import write_onnx

        return {"format": "onnx", **described, "difference": write_onnx(ensemble, described, out)}
