"""The three modes and the objectives, written a second time with loops and in watts."""

import math

import numpy as np


def play(scenario, channel, assignment, absent=None):
    """Return one block's rates, the rates that count, and the watts that are radiated."""
    n, noise, gains = scenario.links, scenario.noise_w, channel.gains
    bands, powers = assignment.subbands, assignment.powers
    relayed = np.zeros(n, bool) if assignment.relayed is None else assignment.relayed
    sending = [link for link in range(n) if bands[link] >= 0 and link != absent]

    def rate(sinr):
        return math.log2(1 + min(sinr / scenario.gap, scenario.max_sinr))

    rates, watts = np.zeros(n), 0.0
    for link in sending:
        band, receiver = bands[link], 0 if relayed[link] else link
        others = [other for other in sending if other != link and bands[other] == band]
        heard = noise + sum(powers[other] * gains[band, other, receiver] for other in others)
        rates[link] = rate(powers[link] * gains[band, link, receiver] / heard)
        watts += powers[link]
        if relayed[link]:
            most_w = 10 ** (scenario.relay_power_dbm / 10 - 3) / scenario.subbands
            down = channel.relay_gains[band, link] / noise
            rates[link] = min(rates[link], rate(most_w * down)) / 2
            watts += scenario.gap * (4 ** rates[link] - 1) / down

    met = rates >= np.array([rate(sinr * (1 - 1e-6)) for sinr in scenario.min_sinr])
    lost = [cue for cue in range(scenario.cues) if cue != absent and not met[cue]]
    return rates, rates * met * ~np.isin(bands, lost), watts


def utility(scenario, objective, counted, watts, totals=0.0):
    """`totals` holds the sums of the rates that have counted in earlier blocks."""
    n = scenario.links
    value = counted.sum()
    if objective == "energy":
        value /= watts / 0.35 + 0.05 * n
    if objective == "fair":
        before = totals + np.full(n, 0.01)
        value = n * (np.prod(before + counted) ** (1 / n) - np.prod(before) ** (1 / n))
    return value * (counted > 0).mean() if scenario.scale_by_service else value


def mean_gain_db(scenario, sender, receiver, distance_m):
    """Each end is a kind and a number. There is no shadowing."""
    log_d = math.log10(max(distance_m, 1))
    macro, femto, d2d = 15.3 + 37.6 * log_d, 38.5 + 20 * log_d, 28 + 40 * log_d
    if sender[0] == "fap":
        inside = receiver == ("fue", sender[1])
        return -femto if inside else -max(macro, femto) - scenario.wall_loss_db
    loss = macro if "mbs" in (sender[0], receiver[0]) else d2d
    return -loss - scenario.wall_loss_db * (receiver[0] == "fue")
