"""Measure how often the statistical tests of `skfc.stats` reject, with and without an effect.

Usage: python -m benchmarks.calibration_tests [N_STUDIES [covariates]]
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import ttest_ind, ttest_rel
from threadpoolctl import threadpool_limits

from skfc import stats
from skfc._types import Array

N_CHANNELS, N_PERMUTATIONS, LEVEL = 14, 199, 0.05
PAIRS = np.triu_indices(N_CHANNELS, 1)
N_CHANGED = 10  # links of channel 0 that carry an effect


class Design(NamedTuple):
    n_first: int
    n_second: int
    spread: float = 1  # the first class's standard deviation; the second's is 1
    shared: float = 0.5  # the fraction of a link's variance that comes from its two channels
    effect: float = 0
    paired: bool = False

    @property
    def sizes(self) -> str:
        return f"{self.n_first} " + ("pairs" if self.paired else f"and {self.n_second}")


DESIGNS = [
    *(Design(n, 3 * n, 3, shared) for n in (3, 5, 10) for shared in (0, 0.5)),
    Design(50, 150, 3),
    *(Design(n, 3 * n, spread) for n in (3, 10) for spread in (1 / 3, 1)),
    *(Design(6, 6, 3, shared) for shared in (0, 0.5)),
    Design(20, 20, 3),
    *(Design(n, n, 3, paired=True) for n in (12, 100)),
    Design(6, 6, effect=2),
    Design(3, 9, effect=2),
    Design(5, 15, effect=1.5),
    Design(10, 30, effect=1),
]
CONFOUNDED = [
    *(Design(5, 15, spread) for spread in (1 / 3, 1, 3)),
    Design(15, 45, 3),
    Design(10, 10, 3),
    Design(12, 12, 3, paired=True),
    Design(20, 20, effect=1),
]


def simulate(design: Design, n_studies: int, rng: np.random.Generator) -> Array:
    """Draw links, (n_rows, n_studies, n_links). Those that meet at a channel are correlated."""
    shape = design.n_first + design.n_second, n_studies
    channels = rng.normal(size=(*shape, N_CHANNELS))
    links = np.sqrt(1 - design.shared) * rng.normal(size=(*shape, len(PAIRS[0])))
    links += np.sqrt(design.shared / 2) * (channels[..., PAIRS[0]] + channels[..., PAIRS[1]])
    links[: design.n_first] *= design.spread
    links[: design.n_first, :, :N_CHANGED] += design.effect
    return links


def rejections(design: Design, n_studies: int, rng: np.random.Generator) -> list[float]:
    """Return the rejection rates of Student's t and the permutation test by link, and of NBS."""
    links, rows = simulate(design, n_studies, rng), np.arange(design.n_first + design.n_second)
    y, groups = rows >= design.n_first, rows % design.n_first if design.paired else None
    table = links[..., :N_CHANGED].reshape(len(y), -1)
    student = (ttest_rel if design.paired else ttest_ind)(table[y], table[~y]).pvalue
    permutation = stats.permutation_test(table, y, groups=groups, n_permutations=999).p
    networks, found = np.zeros((len(y), N_CHANNELS, N_CHANNELS)), []
    for study in range(n_studies):
        networks[:, *PAIRS] = networks[:, *PAIRS[::-1]] = links[:, study]
        components = stats.network_based_statistic(
            networks, y, groups=groups, n_permutations=N_PERMUTATIONS, random_state=study
        )
        found.append(min(components.p, default=1))
    return [float(np.mean(np.asarray(p) <= LEVEL)) for p in (student, permutation, found)]


def confounded(design: Design, n_studies: int, rng: np.random.Generator) -> list[float]:
    """Return the tests' rejection rates if age and site differ by class and shift every link.

    The ages are drawn anew for each study.
    """
    links, rows = simulate(design, n_studies, rng), np.arange(design.n_first + design.n_second)
    y, groups = rows >= design.n_first, rows % design.n_first if design.paired else None
    networks, found = np.zeros((len(y), N_CHANNELS, N_CHANNELS)), []
    for study in range(n_studies):
        age, site = y + rng.normal(size=len(y)), rows * 0.618 % 1 < 0.35 + 0.3 * y
        moved = links[:, study] + (2 * age + site)[:, None]
        networks[:, *PAIRS] = networks[:, *PAIRS[::-1]] = moved
        given = {"groups": groups, "covariates": pd.DataFrame({"age": age, "site": site})}
        drawn = given | {"n_permutations": N_PERMUTATIONS, "random_state": study}
        table = moved[:, :N_CHANGED] if design.effect else moved[:, ::2]
        p = [
            (ttest_rel if design.paired else ttest_ind)(table[y], table[~y]).pvalue,
            stats.ttest_auc(table, y, **given).p,
            stats.permutation_test(table, y, **drawn).p,
            np.nan if design.paired else stats.mann_whitney(table, y, **given).p,
            min(stats.network_based_statistic(networks, y, **drawn).p, default=1),
        ]
        found.append([np.mean(np.heaviside(LEVEL - np.asarray(values), 1)) for values in p])
    return list(np.mean(found, axis=0))


def with_covariates(n_studies: int) -> None:
    tests = "`ttest_auc` | `permutation_test` | `mann_whitney` | NBS"
    print(f"| subjects | spread | effect | t without covariates | {tests} |")
    print("| --- " * 8 + "|")
    for seed, design in enumerate(CONFOUNDED):
        rates = confounded(design, n_studies, np.random.default_rng(seed))
        cells = [design.sizes, f"{design.spread:.2g}", f"{design.effect:g}"]
        cells += ["" if np.isnan(rate) else f"{rate:.1%}" for rate in rates]
        print("|", " | ".join(cells), "|", flush=True)


def main(n_studies: int = 500) -> None:
    print("| subjects | spread | links | effect | Student's t | `permutation_test` | NBS |")
    print("| --- " * 7 + "|")
    for seed, design in enumerate(DESIGNS):
        links = "correlated" if design.shared else "independent"
        rates = rejections(design, n_studies, np.random.default_rng(seed))
        cells = [design.sizes, f"{design.spread:.2g}", links, f"{design.effect:g}"]
        print("|", " | ".join([*cells, *(f"{rate:.1%}" for rate in rates)]), "|", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        (with_covariates if "covariates" in sys.argv else main)(*map(int, sys.argv[1:2]))
