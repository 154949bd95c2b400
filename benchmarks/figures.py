"""Format numbers for the benchmarks' tables."""

import statistics


def three_digits(value):
    """Format a number with three significant digits and no exponent: 0.500, 12.3, 136,000."""
    if value >= 99.95:
        rounded = float(f"{value:.3g}")
        return f"{rounded:,.0f}"
    return f"{value:#.3g}"


def median_text(values):
    return three_digits(statistics.median(values))


def range_text(values):
    return f"{three_digits(min(values))} to {three_digits(max(values))}"
