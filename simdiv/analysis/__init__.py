"""Results, summaries, figures and the report."""
