"""The sizes of the gaps, which the check holds against its tolerance."""

import numpy as np
import pytest

from sdbt.dominance import nondominance, relations
from sdbt.dominance.distribution import Distribution
from sdbt.dominance.relations import dara_gap
from sdbt.strategies.tsd import super_convex_bounds


def equally_likely(*outcomes):
    return Distribution.of(np.array(outcomes, dtype=float))


def test_the_cdf_includes_the_threshold():
    assert equally_likely(1, 2, 2, 3).cdf(np.array([0, 1, 2, 3])).tolist() == [0, 0.25, 0.75, 1]


def test_the_second_order_gap_is_a_difference_of_tail_means():
    gap = relations.second_order_gap(equally_likely(0, 0, 5, 9), equally_likely(1, 3, 4, 4))
    assert gap == pytest.approx((2, 0.5))


def test_less_risk_does_not_make_up_for_a_lower_mean():
    calm, richer = equally_likely(1, 1), equally_likely(-2, 5)
    assert relations.mean_variance_gap(calm, richer) == pytest.approx(0.5)
    assert relations.third_order_gap(calm, richer) == pytest.approx((0.5, np.inf))
    assert dara_gap(calm, richer) == pytest.approx(0.5)


def test_a_higher_mean_does_not_make_up_for_more_risk():
    assert relations.mean_variance_gap(equally_likely(0, 6), equally_likely(0, 2)) == 2


def test_dara_minds_a_worse_worst_outcome_however_rare():
    x = Distribution.of(np.array([-0.1, 5]), np.array([1e-9, 1 - 1e-9]))
    assert dara_gap(x, equally_likely(0, 2)) == pytest.approx(0.1)


def test_super_convex_bounds_follow_the_tangent_at_the_threshold_before():
    thresholds, bounds = super_convex_bounds(equally_likely(0, 1, 2, 4), grid=0)
    assert thresholds.tolist() == [0, 1, 2, 4]
    # At 1 and 2 the semivariance is 1/4 and 5/4, and its slope 1/2 and 3/2.
    assert bounds == pytest.approx([0, 1 / 4, 1 / 4 + 1 / 2, 5 / 4 + 2 * 3 / 2])


def test_the_almost_fsd_ratio_is_the_share_of_the_area_on_the_wrong_side():
    x, y = equally_likely(0, 5), equally_likely(1, 2)
    assert nondominance.almost_fsd_ratio(x, y) == pytest.approx(1 / 4)
    assert nondominance.almost_fsd_ratio(x, x) == 0
