"""The numbers of the weak priors that both age-structured models have."""

# Of mean log recruitment, about a guess from the size of the catch.
LEVEL_SD = 10.0
