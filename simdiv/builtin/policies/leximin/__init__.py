"""The chances and the draws of `fair_lottery`. Start at `one_column.py`, then `search.py`."""
