"""The columns of an outcome, which is what a plan achieved on one block."""

# UTILITY is what scores add up. CREDIT is what the reward is made from: in the cell, it still
# tells how near a block came to its minimums when the utility is 0. QOS_MET is 1 or 0.
# From RATES on there is a rate for each link in bit/s/Hz, and then whatever else a problem counts.
UTILITY, CREDIT, SUM_RATE, QOS_MET, RATES = range(5)

# A step's result is an outcome with these two columns at its end.
REFERENCE_UTILITY = -2
REWARD = -1
