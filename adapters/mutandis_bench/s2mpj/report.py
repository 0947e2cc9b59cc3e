"""What is printed about runs on problems of S2MPJ."""

from collections.abc import Sequence
from pathlib import Path

from mutandis_bench.runner import scores, tables
from mutandis_bench.runner.records import Record
from mutandis_bench.s2mpj.catalogue import TOLERANCES, Kind
from mutandis_bench.s2mpj.peers import PEERS
from mutandis_bench.s2mpj.trial import BUDGET, entry_of, solved

#: In units of n + 1 evaluations.
BUDGETS = (3, 10, 30, BUDGET)


def share(records: Sequence[Record], budget: int) -> scores.Estimate:
    """The share of all targets reached within `budget` times n + 1 evaluations."""

    def reached(record: Record) -> float:
        return sum(hit <= budget * (record.case.dimension + 1) for hit in record.hits) / len(TOLERANCES)

    return scores.mean(records, reached)


def report(records: Sequence[Record], path: Path, per_function: bool) -> None:
    """Print a table for each set, with the oracle if there are several peers."""
    for kind, runs in scores.group(records, lambda record: Kind(record.case.suite)).items():
        views = scores.group(runs, lambda record: record.case.variant)
        sizes = f"problems: {len({r.case.name for r in runs})}; instances: {len({r.case.instance for r in runs})}"
        print(f"{kind.value}: share of targets reached ({sizes}; ± standard error over instances)\n")
        print(tables.markdown([row for view, seen in views.items() for row in _rows(kind, view, seen)]))
        if per_function:
            print("Targets reached at 10·(n+1) / at 100·(n+1) (evaluations/(n+1) to the last one, if ever reached)\n")
            print(_by_problem(runs))
    if beaten := sorted({record.case.name for record in records if _beats_best_known(record)}):
        print(f"Runs went below the best known value of {', '.join(beaten)}. To lower it:")
        print(f"  python -m mutandis_bench.s2mpj.best_known {path}\n")
    print(f"Runs: {path}")


def _rows(kind: Kind, view: str, records: list[Record]) -> list[tables.Row]:
    peers = [record for record in records if record.optimizer in PEERS[kind]]
    if len({record.optimizer for record in peers}) > 1:
        records = records + scores.oracle(peers)
    return [
        {
            "View": view,
            "Optimiser": label,
            **{f"{budget}·(n+1)": tables.fraction(share(own, budget)) for budget in BUDGETS},
            "All six": f"{sum(map(solved, own))} of {len(own)}",
            "Own µs/eval": scores.own_microseconds(own),
        }
        for label, own in scores.group(records, lambda record: record.optimizer).items()
    ]


def _by_problem(records: Sequence[Record]) -> str:
    rows = []
    for (view, name), runs in scores.group(records, lambda record: (record.case.variant, record.case.name)).items():
        cells = {label: _problem_cell(own) for label, own in scores.group(runs, lambda r: r.optimizer).items()}
        rows.append({"View": view, "Problem": name, "n": runs[0].case.dimension, **cells})
    return tables.markdown(rows)


def _problem_cell(records: Sequence[Record]) -> str:
    cell = " / ".join(f"{share(records, budget).value * len(TOLERANCES):.2g}" for budget in (10, BUDGET))
    if finished := list(filter(solved, records)):
        cost = scores.geometric_mean(finished, lambda record: record.hits[-1] / (record.case.dimension + 1))
        return f"{cell} ({tables.figure(cost.value)})"
    return cell


def _beats_best_known(record: Record) -> bool:
    """Whether the run is lower by more than the last target's margin, and than slack in a constraint explains."""
    entry = entry_of(record.case)
    tolerance = TOLERANCES[2] if entry.kind is Kind.CONSTRAINED else TOLERANCES[-1]
    return not entry.is_final and record.error < -tolerance * entry.span
