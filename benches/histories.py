"""Families with a seeded history, in which the true column of every letter is known.

They have what users bring: fragments, overhangs, long insertions, runs of N, repeats, duplicates and outliers.
"""

import itertools
import math
import random
from collections import Counter
from dataclasses import dataclass

Records = list[tuple[str, str]]
Lineage = list[tuple[str, int]]
"""Letters, each with the number of the site from which it descends. A masked letter has -1."""

AMINO_ACIDS = ["ILVM", "FYW", "KRQH", "DEN", "STAG", "PCA"]
BASES = ["AG", "CT"]
"""Groups of similar letters. Half of all substitutions stay in their group."""
FEATURES = ["fragments", "overhangs", "insertions", "masks", "repeats", "duplicates", "outliers"]


@dataclass
class History:
    title: str
    depth: float
    lineages: list[Lineage]

    def records(self) -> Records:
        return [
            (f"s{index}", "".join(letter for letter, _ in own)) for index, own in enumerate(self.lineages)
        ]

    def judge(self, rows: Records) -> tuple[float, float]:
        """The share of the true letter pairs that an alignment has, and the share of its pairs that are true."""
        by_name = dict(rows)
        placed: Counter[tuple[int, int]] = Counter()
        for index, own in enumerate(self.lineages):
            columns = (column for column, symbol in enumerate(by_name[f"s{index}"]) if symbol != "-")
            placed.update((site, column) for (_, site), column in zip(own, columns, strict=True) if site >= 0)
        sites: Counter[int] = Counter()
        columns_used: Counter[int] = Counter()
        for (site, column), count in placed.items():
            sites[site] += count
            columns_used[column] += count
        right, true, made = (
            sum(math.comb(n, 2) for n in each.values()) for each in (placed, sites, columns_used)
        )
        return right / true if true else 1.0, right / made if made else 1.0


class Evolution:
    def __init__(self, rng: random.Random, is_dna: bool) -> None:
        self.rng, self.groups, self.sites = rng, BASES if is_dna else AMINO_ACIDS, itertools.count()
        self.letters = "".join(self.groups)

    def fresh(self, length: int) -> Lineage:
        return [(letter, next(self.sites)) for letter in self.rng.choices(self.letters, k=length)]

    def descendant(self, parent: Lineage, rate: float) -> Lineage:
        """Changes about `rate` of the sites. One change in twelve is a gap."""
        own, rng = list(parent), self.rng
        for _ in range(int(rate * len(own) + rng.random())):
            place, length = rng.randrange(len(own)), 1 + int(rng.expovariate(0.5))
            letter, site = own[place]
            if rng.random() > 1 / 12:
                similar = next(group for group in self.groups if letter in group)
                own[place] = (rng.choice(rng.choice([similar, self.letters]).replace(letter, "")), site)
            elif rng.random() < 0.5 or len(own) < 4 * length:
                own[place:place] = self.fresh(length)
            else:
                del own[place : place + length]
        return own

    def with_repeat(self, root: Lineage) -> Lineage:
        """Replaces up to a third of a sequence by copies of one unit, which have diverged a little."""
        copies = self.rng.randint(2, 8)
        unit = self.fresh(max(2, len(root) // self.rng.randint(3, 12) // copies))
        repeat = [
            (letter, next(self.sites)) for _ in range(copies) for letter, _ in self.descendant(unit, 0.1)
        ]
        start = self.rng.randrange(len(root) - len(repeat))
        return root[:start] + repeat + root[start + len(repeat) :]

    def stretch(self, own: Lineage, least: float, most: float) -> slice:
        length = min(len(own), max(20, int(len(own) * self.rng.uniform(least, most))))
        start = self.rng.choice([0, len(own) - length, *[self.rng.randint(0, len(own) - length)] * 2])
        return slice(start, start + length)


def history(seed: int, most_letters: int = 300_000) -> History:
    """Draws 2 to 2,000 records of 50 to 30,000 letters, with about `most_letters` in all at most."""
    rng = random.Random(seed)
    is_dna = rng.random() < 0.5
    length = min(int(50 * (600 if is_dna else 30) ** rng.random()), most_letters // 3)
    count = int(2 * min(1000, most_letters / length / 2) ** rng.random() + 0.5)
    # The expected share of changed sites between the root and a leaf.
    depth = rng.choice([0.002, 0.02, 0.08, 0.16] if is_dna else [0.02, 0.15, 0.35, 0.6])
    features = [feature for feature in FEATURES if rng.random() < 0.35]
    evolution = Evolution(rng, is_dna)
    root = evolution.fresh(length)
    family = [evolution.with_repeat(root) if "repeats" in features else root]
    rate = depth / max(1.0, math.log(count))
    while len(family) < count:
        own = evolution.descendant(rng.choice(family), rate * rng.uniform(0.3, 1.7))
        if "insertions" in features and rng.random() < 2 / count:
            place = rng.randrange(len(own))
            own[place:place] = evolution.fresh(int(length * rng.uniform(0.1, 0.6)))
        family.append(own)

    share = rng.choice([0.1, 0.4, 0.9])
    for index in range(1, count):
        own = family[index]
        if "overhangs" in features and rng.random() < 0.2:
            before, after = (evolution.fresh(int(length * rng.random() ** 2)) for _ in range(2))
            own = before + own + after
        elif "fragments" in features and rng.random() < share:
            own = own[evolution.stretch(own, 0.1, 0.6)]
        if "masks" in features and rng.random() < share and len(own) >= 50:
            own, masked = list(own), evolution.stretch(own, 0.01, 0.2)
            own[masked] = [("N" if is_dna else "X", -1)] * len(own[masked])
        family[index] = own
    if "duplicates" in features:
        family += rng.choices(family, k=1 + count // 4)
    if "outliers" in features:
        family += [evolution.fresh(int(length * rng.uniform(0.3, 2))) for _ in range(1 + count // 50)]
    rng.shuffle(family)
    kind = "bases" if is_dna else "residues"
    return History(
        f"{seed}: {len(family)} of {length} {kind}, depth {depth}, {' '.join(features)}", depth, family
    )
