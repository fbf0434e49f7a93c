"""The scale against which an operator's errors are judged."""

from kronket.algebra.operator import Operator, terms_of


def coupling_sum(operator: Operator) -> float:
    """Σ|coefficient| over the terms, without the constant: about the width of the spectrum, at no cost."""
    return sum(abs(coefficient) for string, coefficient in terms_of(operator).items() if string)
