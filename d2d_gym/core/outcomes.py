"""The columns of what a plan achieves on a block."""

# An outcome holds these, then a rate for each link, then whatever else its model counts.
UTILITY, CREDIT, SUM_RATE, QOS_MET, RATES = range(5)
# A result is an outcome with two more entries.
REFERENCE_UTILITY, REWARD = -2, -1
