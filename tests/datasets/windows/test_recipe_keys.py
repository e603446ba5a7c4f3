"""A recipe is kept in runs and exported models, so its keys stay as they were released."""

from eegtune.datasets.windows import Recipe

STORED = {
    "settings": {"epoch": [0, 0.5]},
    "classes": ["a", "b"],
    "channels": [{"name": "Cz", "sfreq": 100}],
    "sfreq": 100,
    "n_times": 50,
    "reach": [-0.2, 0.8],
}


def test_the_widest_epoch_is_stored_as_reach():
    recipe = Recipe.model_validate(STORED)
    assert recipe.extent == recipe.widest_epoch == recipe.reach == (-0.2, 0.8)
    assert recipe.model_dump(mode="json")["reach"] == STORED["reach"]
    assert Recipe.model_validate_json(recipe.model_dump_json()) == recipe
    assert recipe.with_widest_epoch(None).extent == (0, 0.5)
