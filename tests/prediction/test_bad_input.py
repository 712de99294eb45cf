import numpy as np
import pytest

import jaxcensor as jc

DIST = jc.Exponential(6.0)
SAMPLE = jc.Sample.progressive([2.0, 5.0, 9.0, 14.0], [2, 0, 1, 3])
COMPLETE, RECORDS = jc.Sample.complete([1.0, 2.0]), jc.Records(2).censor([1.0, 2.0]).sample


@pytest.mark.parametrize(
    ("target", "sample", "cause"),
    [
        (jc.Removed(2, 1), SAMPLE, "no unit was withdrawn at stage 2.*stages 1, 3, 4"),
        (jc.Removed(5, 1), SAMPLE, "no stage 5: they run from 1 to 4"),
        (jc.Removed(1, 3), SAMPLE, "from 1 to 2, the units withdrawn at stage 1, not 3"),
        (jc.Removed(order=4), SAMPLE, "from 1 to 3, the units withdrawn at any one stage"),
        (jc.Removed(), COMPLETE, "no unit was withdrawn from this test"),
        (jc.Removed(), RECORDS, "not the lives of units"),
        (jc.Removed(), jc.Sample.progressive([1.0], [10**6]), "1,000,000 rows"),
        (jc.Removed(1, 1), None, "sample="),
        (jc.Removed(1, 1), [1.0, 2.0], "takes a Sample"),
        (jc.Removed(1, 1), jc.Sample.progressive([-1.0], [1]), "row 1"),
        (jc.Next(4), SAMPLE, "from 5 to 7, not 4"),
        (jc.Next(8), SAMPLE, "from 5 to 7, not 8"),
        (jc.Next(), COMPLETE, "no unit was running"),
        (jc.Next(2), jc.Sample.right_censored([1.0, 2.0], [0, 1]), "no unit was running"),
        (jc.Next("last"), RECORDS, "from 3 up"),
        (jc.Next(), RECORDS, "no end of rows"),
        (jc.Next(10**6), RECORDS, "at most 100,000"),
        (jc.Next(3), jc.Sample.ordered([1.0, 2.0], [1.5, 2.5]), "rates of later failures are not known"),
        ("next", SAMPLE, "a target is"),
        (jc.Next, SAMPLE, "a target is"),
    ],
)
def test_a_target_that_the_sample_does_not_have(target, sample, cause):
    with pytest.raises(jc.DataError, match=cause):
        jc.predict(DIST, target, sample=sample)


def next_failure():
    return jc.predict(DIST, jc.Next(5), sample=SAMPLE)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: jc.Removed(0, 1), "stage"),
        (lambda: jc.Removed(1, 1.5), "order"),
        (lambda: jc.Next("first"), "order"),
        (lambda: jc.Future(jc.TypeII(9, 4), 5), "from 1 to 4"),
        (lambda: jc.Future(jc.TypeI(9, 4.0), 1), "waits for its failures in order"),
        (lambda: jc.predict(DIST, jc.Future(jc.GeneralizedOrder([1e-200, 1e200]), 2)), "too extreme"),
        (lambda: jc.predict(jc.Weibull(300.0, 0.1), jc.Next(5), sample=SAMPLE), "no chance of running until 14"),
        (lambda: jc.predict(jc.Weibull, sample=SAMPLE), "takes a Fit, a Posterior or a distribution"),
        (lambda: jc.predict(jc.Exponential(np.array([1.0, 2.0])), sample=SAMPLE), "predict"),
        (lambda: jc.predict(DIST, jc.Next(5), sample=SAMPLE, level=0.9), "for a table"),
        (lambda: jc.predict(DIST, sample=SAMPLE, level=95), "level"),
        (lambda: next_failure().interval(method="hpd"), "equal-tailed, shortest, calibrated"),
        (lambda: next_failure().interval(side="left"), "both, lower, upper"),
        (lambda: next_failure().interval(method="calibrated"), "only a prediction from a Fit"),
        (lambda: next_failure().trimmed_mean(0.5), "between 0 and 0.5"),
        (lambda: jc.predict_point(jc.Exponential, SAMPLE, 4), "from 5 to 7"),
        (lambda: jc.predict_point(jc.Exponential, SAMPLE, []), "order takes"),
        (lambda: jc.predict_point(jc.Exponential, SAMPLE, None), "order takes"),
        (lambda: jc.predict_point(jc.Exponential, SAMPLE, 5, "mps"), "mle, ls, wls, ls-hazard, wls-hazard"),
        (lambda: jc.predict_point(jc.Exponential, SAMPLE, 5, joint="two-stage"), "True or False"),
        (lambda: jc.predict_point(jc.Exponential, SAMPLE, [5, 6], actual=[20.0]), "1 entries for 2 orders"),
        (lambda: jc.predict_point(jc.Exponential, SAMPLE, 5, actual=3.0), "before the last failure"),
        (lambda: jc.predict_point(jc.Exponential, [1.0], 5), "takes a Sample"),
        (lambda: jc.predict_point(jc.Exponential, jc.Sample.inspected([1], [2], [3]), 4), "failure times in order"),
    ],
)
def test_a_bad_request(call, cause):
    with pytest.raises(jc.DataError, match=cause):
        call()


def test_a_fit_with_no_estimate():
    with pytest.warns(jc.FitWarning):
        fit = jc.fit(jc.Exponential, jc.Sample.right_censored([4.0, 5.0], [0, 0]))
    with pytest.raises(jc.DataError, match="no estimate to predict from") as error:
        jc.predict(fit)
    assert fit.message in str(error.value)


@pytest.mark.exhaustive
@pytest.mark.parametrize("joint", [True, False])
def test_a_point_predictor_with_no_estimate(joint):
    with pytest.raises(jc.DataError, match="no prediction of failure 4"):
        jc.predict_point(jc.Weibull, jc.Sample.progressive([3.0, 3.0], [0, 4]), 4, joint=joint)
