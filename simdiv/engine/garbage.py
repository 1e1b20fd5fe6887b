"""Making Python's garbage collector run less often while trials advance."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_NEW_OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""Python's own figure is 700, or 2,000 from version 3.13."""


@contextmanager
def fewer_collections() -> Iterator[None]:
    """Hundreds of waiting trials hold many objects that are not garbage, yet are searched.

    The collector stays on, since a plugin's process may well make garbage. Its usual setting comes
    back when the block ends, and it then frees whatever the trials have left.
    """
    usual, *for_older_objects = gc.get_threshold()
    # 0 means that the user has switched it off. A high figure may be from another thread's block.
    if usual == 0 or usual >= _NEW_OBJECTS_BETWEEN_COLLECTIONS:
        yield
        return
    gc.set_threshold(_NEW_OBJECTS_BETWEEN_COLLECTIONS, *for_older_objects)
    try:
        yield
    finally:
        gc.set_threshold(usual, *for_older_objects)
