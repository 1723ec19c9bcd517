"""Makes up the log of a used LFP cell of 1 Ah in daily service, with physics that the cell model lacks.

Its surface runs ahead of its charge under load, its hysteresis turns gradually, and its time constants are
its own. A row holds the current at that instant, and a parked stretch is one row. Each night ends full.
"""

import math
import random
from bisect import bisect

from replaying import Row

STEP_S = 5
ROW_STEPS = 3
TAIL_A = 0.08


class Cell:
    def __init__(self, draw: random.Random) -> None:
        step, width, knee = draw.uniform(0.52, 0.72), draw.uniform(0.03, 0.07), draw.uniform(0.07, 0.1)
        level_v = draw.uniform(-0.005, 0.005)
        points = [(0, 2.4), (knee / 4, 2.92), (knee, 3.203), (0.24, 3.258), (0.33, 3.286),
                  (step - width, 3.301), (step + width, 3.331), (0.95, 3.34), (0.98, 3.348), (0.99, 3.37),
                  (0.996, 3.42), (1, 3.5), (1.02, 4.5)]
        self.socs = [soc for soc, _ in points]
        self.ocvs_v = [ocv_v + level_v for _, ocv_v in points]
        self.r0_ohm, slow_ohm = draw.uniform(0.07, 0.1), draw.uniform(0.04, 0.1)
        self.pairs = [(draw.uniform(3, 10), self.r0_ohm / 4), (draw.uniform(25, 70), 0.4 * slow_ohm),
                      (draw.uniform(200, 500), 0.35 * slow_ohm), (draw.uniform(1500, 4000), slow_ohm / 4)]
        self.lag_per_a = draw.uniform(0.02, 0.09)
        self.hysteresis_v, self.hysteresis_soc = draw.uniform(0.008, 0.02), draw.uniform(0.02, 0.07)
        self.soc, self.side, self.pairs_a = 0.995, 1.0, [0.0] * len(self.pairs)

    def run(self, current_a: float, duration_s: float) -> float:
        """Returns the voltage at the end."""
        moved = current_a * duration_s / 3600
        self.soc += moved
        self.side += (math.copysign(1, moved) - self.side) * -math.expm1(-abs(moved) / self.hysteresis_soc)
        self.pairs_a = [pair_a + (current_a - pair_a) * -math.expm1(-duration_s / tau_s)
                        for pair_a, (tau_s, _) in zip(self.pairs_a, self.pairs)]
        surface = self.soc + self.lag_per_a * min(self.pairs_a[2], 0.3 * self.pairs_a[2])
        i = bisect(self.socs, surface)
        share = (surface - self.socs[i - 1]) / (self.socs[i] - self.socs[i - 1])
        return (self.ocvs_v[i - 1] + share * (self.ocvs_v[i] - self.ocvs_v[i - 1]) +
                self.hysteresis_v * self.side + self.r0_ohm * current_a +
                sum(pair_a * r_ohm for pair_a, (_, r_ohm) in zip(self.pairs_a, self.pairs)))


def make_days(seed: int, count: int) -> list[list[Row]]:
    """Each day begins with the row that ended the day before."""
    draw = random.Random(seed)
    cell = Cell(draw)
    rows: list[Row] = []

    def add_row(duration_s: float, current_a: float, voltage_v: float) -> None:
        rows.append({"time_s": rows[-1]["time_s"] + duration_s if rows else 0, "current_a": current_a,
                     "voltage_v": round(draw.gauss(voltage_v, 0.001), 3), "temperature_c": 25,
                     "soc_ref": min(cell.soc, 1)})

    def work(lowest: float) -> None:
        current_a = 0.0
        while cell.soc > lowest:
            for _ in range(ROW_STEPS):
                if draw.random() < 0.4:
                    pulling_a, braking_a = -draw.uniform(0.1, 0.5), draw.uniform(0, 0.3)
                    current_a = draw.choice([-0.015, -0.02, -0.1, pulling_a, braking_a])
                voltage_v = cell.run(current_a, STEP_S)
            add_row(ROW_STEPS * STEP_S, current_a, voltage_v)
            if draw.random() < 0.004:
                parked_s = draw.randrange(300, 3000)
                add_row(parked_s, 0, cell.run(0, parked_s))

    def charge(current_a: float) -> None:
        while current_a >= TAIL_A and cell.soc < 1:
            voltage_v = cell.run(current_a, ROW_STEPS * STEP_S)
            add_row(ROW_STEPS * STEP_S, current_a, voltage_v)
            current_a /= 2 if voltage_v > 3.5 else 1

    days = []
    add_row(0, 0, draw.uniform(3.35, 3.42))
    for _ in range(count):
        first = len(rows) - 1
        work(draw.uniform(0.37, 0.5))
        charge(draw.uniform(0.16, 0.3))
        add_row(6 * 3600, 0, min(cell.run(0, 6 * 3600), draw.uniform(3.35, 3.42)))
        days.append(rows[first:])
    return days
