"""The columns of an outcome, which is what a plan achieved on one block."""

# UTILITY is what scores add up.
#
# CREDIT is the reward, before the reference's is subtracted and it is scaled. In the cell it is the
# utility, except in a block that misses a minimum, where it tells how near the block came. On a
# network it is the utility, and on a user's problem it is the reward of its `Step`.
#
# QOS_MET is 1 or 0. From RATES on there is a rate for each link in bit/s/Hz, and then whatever else
# a problem counts.
UTILITY, CREDIT, SUM_RATE, QOS_MET, RATES = range(5)

# A step's result is an outcome with these two columns at its end.
REFERENCE_UTILITY = -2
REWARD = -1
