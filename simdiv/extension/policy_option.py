"""An option of a process whose value is a policy."""

from typing import Any


class Policy:
    """The annotation for a process's option that names a further policy.

    With the option `final: simdiv.Policy`, the user can write `final = "lottery"`. simdiv then
    gives the process a `Policy`, which the process passes on to `Trial.ask` as `policy`. Make one
    yourself only as the option's default, as in `final: simdiv.Policy = simdiv.Policy("lottery")`.
    A policy of your own is a plain function; see `simdiv.Problem`.

    Examples
    --------
    In this process, the option `chooser` fills the seats in place of the experiment's policy.

    >>> import simdiv
    >>> def delegated(scenario, *, chooser: simdiv.Policy):
    ...     def simulate(trial):
    ...         chosen = yield trial.ask(trial.pool, trial.seats, policy=chooser)
    ...         return trial.finish(trial.pool, chosen)
    ...
    ...     return simdiv.Process(simulate=simulate)
    >>> types = {"a": {"count": 2, "score": 9}, "b": {"count": 1, "score": 5}}
    >>> experiment = {
    ...     "replications": 1,
    ...     "seats": 2,
    ...     "target": "uniform",
    ...     "policies": ["merit"],
    ...     "population": {"name": "synthetic", "types": types},
    ...     "process": {"name": delegated, "chooser": "reserve_and_quota"},
    ... }
    >>> simdiv.run(experiment).types["selected"].tolist()
    [1, 1]
    """

    def __init__(self, configured: Any) -> None:
        # The setting as the user wrote it, until it is replaced by a ConfiguredPlugin.
        self._configured = configured
