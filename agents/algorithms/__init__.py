"""The learning algorithms, each in a folder of its own.

    algorithm.py    its `Algorithm`: the problems that it suits, its settings, its memory estimate
    network.py      how a trained agent acts, on NumPy alone
    learner.py      how it learns, with torch

To add one, write such a folder and add its `Algorithm` to `table.py`. Only learners import torch,
and a learner is imported when training starts.
"""
