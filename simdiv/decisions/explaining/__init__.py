"""Why each person got their outcome: reasons, scores to beat, ties, and who is next in."""
