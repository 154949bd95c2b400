"""What any link has: decibels, path loss, shadowing, fading, SINR and rate."""
