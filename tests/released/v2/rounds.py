"""The rounds of these fixtures: two plain ones, and then with weights and absent devices."""

import tiny

PRESENT = [None, None, [True, False, True], None, [False, True, True], None]
WEIGHTS = [None, None, None, [1, 2, 5], [4, 1, 3], None]


def played(link, start=0, end=6):
    """Yield each round's estimate. A scheme that estimates no mean takes no weights."""
    for number in range(start, end):
        weights = WEIGHTS[number] if link.is_unbiased else None
        yield link.aggregate(tiny.gradients(3)[number], weights=weights, present=PRESENT[number])
