"""The mathematics of "Diversity as Majorization": exact, and free of input and output."""
