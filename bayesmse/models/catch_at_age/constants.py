"""The numbers of the catch-at-age model's weak priors, which its graph and its kernels share."""

# In the first year, log numbers fall with age at a rate that has this normal prior.
DECLINE_MEAN = 0.3
DECLINE_SD = 1.0
# They vary about that line as recruits do, and by this SD besides.
INITIAL_SD = 0.5
# The plus group holds many cohorts, so this is added to its SD, which leaves its size nearly free.
PLUS_GROUP_SD = 2.0
