"""When an experiment that asks for a `precision` is tested for it."""

_FIRST_COUNTS = (100, 150)


def next_count(done: int, most: int) -> int:
    """The next number of replications at which precision is tested, after `done` of them.

    The counts are 100, 150, 200, 300, 400, 600 and so on, and `most` is the last.

    >>> next_count(0, 500), next_count(200, 500), next_count(400, 500)
    (100, 300, 500)
    """
    factor = 1
    while True:
        for first_count in _FIRST_COUNTS:
            count = factor * first_count
            if count > done:
                return min(count, most)
        factor *= 2
