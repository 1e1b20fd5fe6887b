"""Hook specifications, the registry, and the classes that a plugin sees."""
