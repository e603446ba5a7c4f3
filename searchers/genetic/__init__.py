"""The genetic searchers, after Pijáčková (MSc thesis, Brno 2023), sections 5.1 to 5.3."""
