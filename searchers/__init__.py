"""Search spaces, ASHA's rule and Ray Tune searchers. Start at `registry.make_searcher` and `space.Space`."""
