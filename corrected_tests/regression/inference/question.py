"""A hypothesis as the corrections need it, for one sample or for a batch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import FloatArray, IntArray
from ...base.hypothesis import Hypothesis
from ..estimation.design import Fits
from ..estimation.fit import Fit


class Question(NamedTuple):
    """Restrictions on the coordinates. The first axis of the other arrays counts samples."""

    restriction: FloatArray
    #: The restrictions' plain estimates.
    effect: FloatArray
    #: The estimate less the null that gives a statistic of 1: for one restriction, its error.
    unit: FloatArray
    #: The plain t of one restriction, or F of several.
    statistic: FloatArray
    #: Whether the answer is wanted on the F scale.
    joint: bool

    @classmethod
    def of_fit(cls, fit: Fit, hypothesis: Hypothesis, *, joint: bool) -> Question:
        """Pose the user's hypothesis."""
        restriction = hypothesis.matrix @ fit.to_params
        if hypothesis.size == 1:
            unit, statistic = np.array([hypothesis.sd]), hypothesis.tvalue
        else:
            unit, statistic = hypothesis.effect - hypothesis.value_at_f(1.0), hypothesis.fvalue
        effect = restriction @ fit.coordinates
        return cls(restriction, effect[None], unit[None], np.array([statistic]), joint)

    @classmethod
    def of_batch(cls, fits: Fits, restriction: FloatArray) -> Question:
        """Ask whether the restrictions are zero."""
        joint, effect = len(restriction) > 1, fits.coordinates @ restriction.T
        statistic = fits.statistic(restriction, joint=joint)
        unit = effect / (np.sqrt(statistic) if joint else statistic)[:, None]
        return cls(restriction, effect, unit, statistic, joint)

    @property
    def size(self) -> int:
        return len(self.restriction)

    @property
    def samples(self) -> IntArray:
        return np.arange(len(self.statistic))

    def among(self, samples: np.ndarray) -> Question:
        """Return the question for some of the samples."""
        each = (self.effect, self.unit, self.statistic)
        return Question(self.restriction, *(part[samples] for part in each), self.joint)  # type: ignore[call-arg]
