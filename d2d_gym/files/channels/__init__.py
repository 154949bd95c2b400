"""Read and write files of channels: the two-tier cell's paths, or a network's gain matrices.

Start at channel_files.py, which tells a file's format and calls one of these.

    for the cell
        channel_csv.py        a CSV table with a row for each block
        channel_variables.py  the same columns as the variables of an NPZ or MAT file
        channel_columns.py    the names of the columns
        channel_table.py      the checks on their values, and the way to and from a `Trace`
    for a network
        gain_csv.py           a CSV table with a row for each gain
        gain_columns.py       which column of that table holds what
        gain_indices.py       how its rows fill the array of gains
        gain_grid.py          a CSV file that is one matrix
        gain_arrays.py        an array of gains among the variables of a binary file
        gain_companions.py    the variables beside it: axes, unit, episodes and seen gains
        gain_serving.py       links from the gains between stations and users
        gain_names.py         the words for axes, units and columns
        gain_units.py         the unit of the gains, and the checks on their values
        gain_sizes.py         a scenario at the size of a file
    for both
        channel_npz.py, channel_mat.py    the variables of a binary file
        left_out.py                       the warnings about parts of a file that are not read
        trace_file.py                     the file that the keyword `trace` names

docs/channel-files.md describes the formats for users.
"""
