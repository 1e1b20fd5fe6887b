"""Each form of a sheet of preferences, reshaped to a row for each application."""
