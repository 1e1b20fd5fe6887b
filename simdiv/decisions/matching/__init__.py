"""`match`: real applications to many institutions."""
