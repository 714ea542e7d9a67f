"""Models that live elsewhere: a user's function, or a class of their OpenQuake.

A *provider* (provider.py) answers for any inputs. It is sampled once (sampling.py) into a checked table (table.py),
which our kernel interpolates. Whatever the table does not hold is asked of the provider itself (model.py).
"""
