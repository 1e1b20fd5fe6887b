"""For the tests that meet an error, follow its advice to the letter, and get past it."""

import re
import resource
import shlex
import sys
import warnings
from contextlib import contextmanager

import pytest
from samples import experiment

import simdiv


@contextmanager
def advises(words):
    """The block must fail with a message that holds these words. Yields pytest's record of it."""
    with pytest.raises(simdiv.SimdivError, match=re.escape(words)) as caught:
        yield caught


@contextmanager
def notes():
    """Yields a list, which holds the text of the block's notes once it has ended."""
    texts = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", simdiv.SimdivWarning)
        try:
            yield texts
        finally:
            texts += [str(w.message) for w in caught if w.category is simdiv.SimdivWarning]


@contextmanager
def file_size_limit(size):
    """As under `ulimit -f`: no file may grow past this many bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "dont_write_bytecode", True)  # an import would leave half a .pyc file
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def tiny(**changes):
    """A very small experiment. A change to None leaves that key out."""
    settings = experiment(replications=2, policies=["merit"], indices=[]) | changes
    return {key: value for key, value in settings.items() if value is not None}


def follow(wrong, words, right):
    """The changes `wrong` draw advice in these words, and the changes `right` follow it."""
    with advises(words):
        simdiv.run(tiny(**wrong))
    assert simdiv.run(tiny(**right)).complete


def suggested(message):
    """The name that a message offers in place of an unknown one."""
    return re.search(r'did you mean "(.*?)"\?', str(message))[1]


def follow_suggestion(attempt, slip):
    """`attempt(slip)` fails with a suggestion, and `attempt` succeeds with that."""
    with advises("did you mean") as caught:
        attempt(slip)
    attempt(suggested(caught.value))


def command_in(message):
    """The arguments of the simdiv command that ends a message, as a shell would split them."""
    return shlex.split(str(message).rpartition("simdiv ")[2])
