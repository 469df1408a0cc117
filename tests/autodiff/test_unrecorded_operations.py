"""What the author of a model is told on using NumPy that a tape cannot hold."""

import operator

import numpy as np
import pytest

from aspm_cli.autodiff.tape import Tape


@pytest.mark.parametrize(
    ("operation", "words"),
    [
        (lambda x: np.roll(x, 1), "np.roll cannot be recorded.*concatenate"),
        (lambda x: x > 0, "np.greater cannot be recorded.*maximum"),
        (np.add.accumulate, "np.add.accumulate cannot be recorded"),
        (lambda x: np.exp(x, where=True), "np.exp with where cannot be recorded"),
        (lambda x: operator.iadd(x, 1), "cannot change in place"),
    ],
)
def test_the_message_names_the_operation_and_what_to_use(operation, words):
    with pytest.raises(TypeError, match=words):
        operation(Tape().input("x"))
