"""Importance sampling: deep fades and large noise are drawn more often, and weighted.

A draw comes from a mixture q = sum of share[k] q[k] of proposal distributions, and weighs p / q.
q[0] is the true density p, so this is a defensive mixture: no weight exceeds 1 / share[0].
"""
