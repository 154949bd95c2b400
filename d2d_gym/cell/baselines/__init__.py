"""The cell's baselines, the searches that give its ceilings, and its QoS shield.

`catalogue.py` lists the baselines by name. Each is a function `f(problem, blocks) -> plans`:

    problem   a `CellRadio`: the scenario and the objective
    blocks    (rows, n + 2, n): the channel of one fading block in each row, for n links
    plans     (rows, 4, n): the modes, powers, shares of the band and uplink times for each row

The compiled kernels behind them take one `block` and one `plan` at a time, with the scenario's
constants in `cell` and a scratch array `work`. The layouts are in `../packed.py`.

A plan "serves" a block if every link gets its minimum rate. Plans are compared by their "credit",
which is the utility where they serve the block, and else grows as they come nearer to doing so.
"""
