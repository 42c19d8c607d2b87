"""95% confidence intervals for rates whose events are not independent."""


def clopper_pearson(events: float, trials: float) -> tuple[float, float]:
    """The exact binomial interval, for counts that need not be whole.

    >>> [f"{end:.3e}" for end in clopper_pearson(100, 1e6)]
    ['8.136e-05', '1.216e-04']
    """
    from scipy.special import betaincinv

    low = betaincinv(events, trials - events + 1, 0.025) if events > 0 else 0.0
    high = betaincinv(events + 1, trials - events, 0.975) if events < trials else 1.0
    return float(low), float(high)


def clustered(errors: int, squares: int, bits: int, cluster: int) -> tuple[float, float]:
    """The interval of an error rate, where `squares` sums the squared error count of each group.

    Errors that come n at a time tell as much as n times fewer single ones, so both counts are divided by
    the mean burst. One imagined burst of `cluster` errors keeps that honest while few have been seen.
    """
    burst = (squares + cluster**2) / (errors + cluster)
    return clopper_pearson(errors / burst, bits / burst)
