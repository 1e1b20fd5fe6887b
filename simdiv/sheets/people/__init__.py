"""From a sheet's rows to people: their categories, scores, IDs and statuses."""
