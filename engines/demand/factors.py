"""More or fewer riders than were counted. `factors` has a number for each minute of the service day."""

from dataclasses import replace

import numpy as np

from engines.demand.curve import LoadCurve
from engines.demand.profile import LoadProfile
from engines.demand.sample import Sample
from engines.model.times import minute_of


def scaled_sample(sample: Sample, factors: np.ndarray) -> Sample:
    """Each counted trip's riders, times the factor at its departure."""
    factor = factors[minute_of(sample.departure)][:, None]
    return sample if (factor == 1).all() else replace(sample, load=sample.load * factor, ons=sample.ons * factor)


def scaled_profile(profile: LoadProfile, factors: np.ndarray) -> LoadProfile:
    """A fitted profile's riders, times the factor on the line's own clock."""
    if (factors == 1).all():
        return profile
    curve = profile.curve
    by_minute = factors[minute_of(60 * curve.minutes[:-1])]
    riders = profile.riders * by_minute.reshape(len(profile.periods), -1).mean(axis=1, keepdims=True)
    so_far = np.append(0, (np.diff(curve.riders) * by_minute).cumsum())
    return replace(profile, riders=riders, curve=LoadCurve(curve.minutes, so_far))
