"""Numbers as the benchmarks' tables show them."""

import statistics


def short(value):
    """Return three significant digits."""
    return f"{float(f'{value:.3g}'):,.0f}" if value >= 99.95 else f"{value:#.3g}"


def middle(values):
    return short(statistics.median(values))


def span(values):
    return f"{short(min(values))} to {short(max(values))}"
