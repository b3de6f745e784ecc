"""The numbers of the state-space model's weak priors, which its graph and its kernel share."""

# The stock's scale has one weak prior: the last F at the oldest age, over all fleets, is gamma with this
# shape and rate. A smaller shape favours a large stock that is lightly fished, and a larger one the
# reverse; docs/state-space.md has the evidence.
FINAL_F_SHAPE = 0.8
FINAL_F_RATE = 0.3
# In the last year, log F differs from one age to the next with this SD.
F_AGE_SD = 2.0
# Of the log of the true catch over that reported.
UNREPORTED_SD = 0.5
# F may jump in this many of the last years. Surveys have had time to measure an earlier change.
JUMP_YEARS = 3
