"""The filter for counts as programmes report them: late, noisy, partly false, and perhaps by the week.

Start at `tracker.py`. 35 extended Kalman filters run side by side: five levels of reporting noise, from none
to 70%, times seven ways for transmission to move, from almost constant to restless and drawn toward a
reproduction number of 1. Most let infections come in clusters. Each is weighted by how well it predicted
about the last 100 days.

Infections are on a logarithmic scale. Positives are Poisson about a mean with a weekday pattern, a passing
bias and rare outliers. The filters carry each estimate's sensitivity to errors in the declared parameters,
which widens the intervals and leaves the means alone.
"""
