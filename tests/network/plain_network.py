"""The network model once more, written plainly and sharing no code with the package."""

import collections
import math

import numpy as np


def rates(scenario, gains, subbands, powers, absent=None):
    """Return every link's rate, and the rates that count. `gains` is (subbands, n, n)."""
    links = [link for link in range(scenario.links) if link != absent and subbands[link] >= 0]
    sinr = np.zeros(scenario.links)
    for r in links:
        band = subbands[r]
        others = sum(powers[t] * gains[band, t, r] for t in links if t != r and subbands[t] == band)
        sinr[r] = powers[r] * gains[band, r, r] / (scenario.noise_w + others)
    rate = np.log2(1 + np.minimum(sinr / scenario.gap, scenario.max_sinr))
    met = sinr >= scenario.min_sinr * (1 - 1e-6)
    lost = [cue for cue in range(scenario.cues) if cue != absent and not met[cue]]
    return rate, rate * met * ~np.isin(subbands, lost)


def fractional_program(gains, cap, noise, weights, iterations):
    powers, direct = np.full(len(gains), float(cap)), np.diag(gains)
    for _ in range(iterations):
        total = powers @ gains + noise
        sinr = direct * powers / (total - direct * powers)
        y = np.sqrt(weights * (1 + sinr) * direct * powers) / total
        powers = np.minimum(cap, y**2 * weights * (1 + sinr) * direct / (gains @ y**2) ** 2)
    return powers


def street_loss_db(dx, dy, height):
    def sight(d):
        if d < 6.67:
            return 22.7 * math.log10(max(d, 3)) + 41 + 20 * math.log10(0.4)
        return 40 * math.log10(d) + 9.45 - 34.6 * math.log10(height) + 2.7 * math.log10(0.4)

    def corner(a, b):
        m = max(2.8 - 0.0024 * b, 1.84)
        return sight(a) + 20 - 12.5 * m + 10 * m * math.log10(b) + 3 * math.log10(0.4)

    return sight(math.hypot(dx, dy)) if min(dx, dy) < 7 else min(corner(dx, dy), corner(dy, dx))


class Queue:
    """A list of [block of arrival, bits left]."""

    def __init__(self, scenario):
        self.scenario, self.packets = scenario, collections.deque()

    def arrive(self, now, count):
        self.packets.extend([now, 8 * self.scenario.packet_bytes] for _ in range(int(count)))

    def serve(self, now, rate):
        """Return the packets delivered and expired, the delay in s and the backlog in bytes."""
        bits = rate * self.scenario.subband_hz * self.scenario.block_s
        delivered = expired = delay = 0
        while self.packets and self.packets[0][1] <= bits:
            born, size = self.packets.popleft()
            bits, delivered, delay = bits - size, delivered + 1, delay + now - born + 1
        if self.packets:
            self.packets[0][1] -= bits
        while self.packets and now - self.packets[0][0] + 1 >= self.scenario.deadline_blocks:
            self.packets.popleft()
            expired += 1
        backlog = sum(size for _, size in self.packets) / 8
        return delivered, expired, delay * self.scenario.block_s, backlog
