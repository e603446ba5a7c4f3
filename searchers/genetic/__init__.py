"""The genetic searchers, after Pijáčková (MSc thesis, Brno 2023), sections 5.1 to 5.3.

They breed new configurations from good ones. Start at ga.py. In pbt.py and nas.py, a child may also inherit
its parent's weights. population.py is population-based training proper, and sizing.py fits it to a budget.
"""
