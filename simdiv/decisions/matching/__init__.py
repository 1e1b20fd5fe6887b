"""Real applications to many institutions."""
