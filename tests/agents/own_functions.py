"""A user's observations and reward, which commands name as own_functions:NAME."""

import numpy as np


def own_gains(channel):
    return np.log10(np.einsum("bknn->bnk", channel.gains)) / 10 + 1


def all_gains(channel):
    return np.log10(channel.gains.reshape(len(channel.gains), -1) + 1e-20) / 10 + 1


def silence(rates):
    return -1.0 * (rates > 0)
