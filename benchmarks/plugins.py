"""Other sets and norms on a default LightGBM, against the audit of a box under the ℓ2 norm.

    python benchmarks/plugins.py DATA

DATA holds tables.json, as for tables.py. A column's usual reach is the middle of its stated ones.
The plugin's norm is ℓ2 without `lp_exponent`, so that its audit does the same work. The last two
columns are the parts of an audit that look beyond the stated reaches. Times are CPU seconds, the
least of three runs: run it on one thread.
"""

import argparse
import functools
import statistics
import time
from pathlib import Path

import attrs
import numpy as np
from tables import BALANCED, cases, lightgbm, seconds

from strategic_core import Game, audit, default_registry
from strategic_plugins import BudgetSet, PNorm, ScaledMatrixSet


class Euclidean:
    __call__, gradient = PNorm(2).__call__, PNorm(2).gradient

    @property
    def dual(self):
        return self


class ByRow(Euclidean):
    def rowwise(self, table):
        return np.sqrt(np.einsum("ij,ij->i", table, table))


def measure(train, test, costs):
    model, box = lightgbm(*train, costs), costs.uncertainty_set
    with np.errstate(divide="ignore"):
        usual = (box.lower**-0.5 / 2 + box.upper**-0.5 / 2) ** -2.0
    sets = {
        **{
            f"budget {budget}": BudgetSet(
                usual, box.lower, box.upper, budget=budget, columns=box.columns
            )
            for budget in (1, 2)
        },
        "scaled": ScaledMatrixSet(usual, 0.5, 4, columns=box.columns),
    }

    def timed(**changes):
        call = functools.partial(audit, model, *test, attrs.evolve(costs, **changes), **BALANCED)
        return call(), seconds(call)

    report, unit = timed()
    row = {"box, seconds": unit}
    for name, members in sets.items():
        found, taken = timed(uncertainty_set=members)
        row[f"{name} / box"] = taken / unit
        row[f"{name}: gap, points"] = 100 * (found.worst_error_ceiling - found.worst_error)
    for name, norm in {"norm by row": ByRow(), "norm by vector": Euclidean()}.items():
        found, taken = timed(norm=norm)
        assert found.worst_error <= report.worst_error_ceiling
        row[f"{name} / ℓ2"] = taken / unit
    game = Game.from_data(model, *test, costs, **BALANCED)
    burden = functools.partial(
        default_registry().diagnostics["built-in burden"], game, game.worst_error()
    )
    row["burden / box"] = seconds(burden) / unit
    start = time.process_time()
    assert np.isfinite(report.widening.worst_error).all()
    row["widening / box"] = (time.process_time() - start) / unit
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds tables.json")
    table = {case: measure(*rest) for case, *rest in cases(parser.parse_args().data)}
    print("| figure | median | greatest |\n|---|--:|--:|")
    for label in next(iter(table.values())):
        values = [row[label] for row in table.values()]
        print(f"| {label} | {statistics.median(values):.2f} | {max(values):.2f} |")


if __name__ == "__main__":
    main()
