"""Runs the studies behind the manual's results, and writes their figures into it.

    publish.py FOLDER [BLOCK...]

Journals are kept in FOLDER, so finished runs return at once. A block is the text between
`<!-- name -->` and `<!-- end -->` in a page of docs/. Run it through `just publish`.
"""

import csv
import io
import json
import math
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
BINARY = os.environ.get("PBSSP", str(ROOT / "target" / "release" / "pbssp"))
PUBLISHED = ROOT / "experiments" / "published"
EXACT_REPLICATIONS = {"plain": 600, "pb-ssp": 300}

Row = dict[str, Any]


def pbssp(*arguments: object) -> str:
    command = [BINARY, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def rows(study: object, out: Path, *flags: object) -> list[Row]:
    found: list[Row] = json.loads(
        pbssp("run", study, "--out", out, "--format", "json", *flags)
    )["rows"]
    return found


def variant(folder: Path, name: str, table: int, text: str, keep_rows: bool) -> Path:
    """A copy of a table's file, with `text` after its rows or in their place."""
    original = pbssp("studies", f"table-{table}")
    path = folder / f"{name}.toml"
    path.write_text((original if keep_rows else original.split("\n[[row]]")[0]) + text)
    return path


def markdown(heading: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    rule = ["---"] + ["--:"] * (len(heading) - 1)
    return "".join(
        "| " + " | ".join(map(str, line)) + " |\n" for line in [heading, rule, *lines]
    )


def name(row: Row) -> str:
    settings = [("T", row["t"]), ("m", row["m"])]
    given = [f"{key} = {value}" for key, value in settings if value is not None]
    return ", ".join([row["label"], *given])


def gap(row: Row) -> str:
    return f"{row['mean_gap']:.4f} ± {row['mean_gap_se']:.5f}"


def rate(row: Row) -> str:
    return f"{row['failure_rate']:.1%}"


def boosted(nu: int, t: int) -> str:
    return f'\n[[row]]\nprocedure = "pb-ssp"\nnu = {nu}\nt = {t}\nm = 3\n'


def keep(out: Path, summary: list[Row], file: str) -> None:
    """Stores these rows of a run, and their first replications, which a test computes again."""
    first: dict[tuple[str, str], list[float]] = {}
    for line in csv.DictReader(io.StringIO(pbssp("export", out))):
        if int(line["replication"]) < 2:
            first.setdefault((line["study"], line["row"]), []).append(
                float(line["gap"])
            )
    keys = ["study", "row", "calls", "replications", "mean_gap", "mean_gap_se"]
    keys += ["failure_rate", "failure_interval", "unconverged_calls"]
    kept = [
        {key: row[key] for key in keys}
        | {"first_gaps": first[row["study"], row["row"]]}
        for row in summary
    ]
    PUBLISHED.mkdir(exist_ok=True)
    lines = ",\n".join(json.dumps(row, separators=(",", ":")) for row in kept)
    (PUBLISHED / file).write_text(f"[\n{lines}\n]\n")


def tables(folder: Path) -> str:
    out = folder / "full"
    text = pbssp("reproduce", "--out", out, "--format", "markdown")
    keep(
        out, json.loads(pbssp("report", out, "--format", "json"))["rows"], "tables.json"
    )
    shutil.copy(out / "figures" / "table-4.failures.svg", ROOT / "docs" / "table-4.svg")
    return text


def agreement(_folder: Path) -> str:
    """The stored summary of the full run, against that of the numerics version before."""
    now, before = (
        json.loads((PUBLISHED / file).read_text())
        for file in ["tables.json", "tables-numerics-2.json"]
    )
    tables: dict[str, list[tuple[float, float, float, float]]] = {}
    for new, old in zip(now, before, strict=True):
        gaps, rates = (abs(new[key] - old[key]) for key in ["mean_gap", "failure_rate"])
        pooled = (new["failure_rate"] + old["failure_rate"]) / 2
        error = math.sqrt(2 * pooled * (1 - pooled) / new["replications"])
        scaled = gaps / math.hypot(new["mean_gap_se"], old["mean_gap_se"])
        tables.setdefault(new["study"], []).append(
            (gaps / old["mean_gap"], scaled, rates, rates / error if rates else 0.0)
        )
    lines = []
    for study, found in tables.items():
        share, scaled, rates, scaled_rates = map(max, zip(*found, strict=True))
        lines.append(
            [f"Table {study[-1]}", f"{share:.2%}", f"{scaled:.1f}"]
            + [f"{100 * rates:.1f} points", f"{scaled_rates:.1f}"]
        )
    errors = "In standard errors"
    return markdown(
        ["Largest difference", "Mean gap", errors, "Failure rate", errors], lines
    )


def baselines(folder: Path) -> str:
    """Runs only the cheapest rows, and takes PB-SSP's from the stored summary of the full run."""
    out = folder / "baselines"
    flags = ["--baselines", "--max-calls", 9, "--format", "json"]
    found = json.loads(pbssp("reproduce", "--out", out, *flags))["rows"]
    mixed = [row for row in found if row["procedure"] in {"mean", "median"}]
    keep(out, mixed, "baselines.json")
    full = json.loads((PUBLISHED / "tables.json").read_text())
    lines = []
    for study in dict.fromkeys(row["study"] for row in mixed):
        boosted_rows = [
            row for row in full if row["study"] == study and "pb-ssp" in row["row"]
        ]
        best = min(boosted_rows, key=lambda row: row["mean_gap"])
        for row in [best, *(row for row in mixed if row["study"] == study)]:
            lines.append(
                [f"Table {study[-1]}, `{row['row']}`", f"{row['calls']:g}", gap(row)]
                + [rate(row), f"{row['failure_interval'][1]:.1%}"]
            )
    return markdown(["Row", "Calls", "Mean gap", "Failure rate", "Upper limit"], lines)


def bases(folder: Path) -> str:
    """Each ν at the paper's larger T, and at the T whose last λ is nearest to that of ν = 4."""
    lines = []
    for table, t in [(3, 8), (4, 6)]:
        depths = {nu: round(t * math.log(4, nu)) for nu in [2, 3, 4, 6, 8]}
        pairs = sorted({(nu, t) for nu in depths} | set(depths.items()))
        text = "".join(boosted(*pair) for pair in pairs)
        study = variant(folder, f"nu-{table}", table, text, keep_rows=False)
        found = rows(study, folder / study.stem, "--replications", 200)
        by_pair = {(row["nu"], row["t"]): row for row in found}
        for nu, depth in depths.items():
            same, near = by_pair[nu, t], by_pair[nu, depth]
            lines.append(
                [f"Table {table}, ν = {nu}", gap(same), rate(same)]
                + [depth, near["calls"], gap(near), rate(near)]
            )
    heading = ["", "Equal T: mean gap", "Failure rate", "Equal λ: T", "Calls"]
    return markdown([*heading, "Mean gap", "Failure rate"], lines)


def instances(folder: Path) -> str:
    sweep = '\n[sweep]\nsetting = "model.instance"\nvalues = [1, 2, 3, 4, 5]\n'
    lines = []
    for table in [2, 3, 4, 5]:
        study = variant(folder, f"instances-{table}", table, sweep, keep_rows=True)
        groups: dict[str, list[Row]] = {}
        flags = ["--replications", 100, "--max-calls", 61]
        for row in rows(study, folder / study.stem, *flags):
            groups.setdefault(name(row), []).append(row)
        for label, group in groups.items():
            gaps, rates = (
                sorted(row[key] for row in group)
                for key in ["mean_gap", "failure_rate"]
            )
            lines.append(
                [f"Table {table}, {label}", f"{gaps[0]:.4f} to {gaps[-1]:.4f}"]
                + [f"{max(row['mean_gap_se'] for row in group):.5f}"]
                + [f"{rates[0]:.0%} to {rates[-1]:.0%}"]
            )
    return markdown(["Row", "Mean gap", "Largest s.e.", "Failure rate"], lines)


def exact(folder: Path) -> str:
    """The two kinds of noise share no draws, so their errors add in squares."""
    lines = []
    full = {row["row"]: row for row in rows("table-5", folder / "full")}
    texts = {"plain": '\n[[row]]\nprocedure = "plain"\n', "pb-ssp": boosted(4, 1)}
    for procedure, text in texts.items():
        study = variant(folder, f"exact-{procedure}", 5, text, keep_rows=False)
        count = EXACT_REPLICATIONS[procedure]
        [true] = rows(study, folder / study.stem, "--exact", "--replications", count)
        matched = full[true["row"]]
        difference = matched["mean_gap"] - true["mean_gap"]
        margin = 1.96 * math.hypot(matched["mean_gap_se"], true["mean_gap_se"])
        cells = [
            f"{row['mean_gap']:.5f} ± {row['mean_gap_se']:.5f}, {rate(row)} of {row['replications']}"
            for row in [matched, true]
        ]
        interval = f"[{difference - margin:+.5f}, {difference + margin:+.5f}]"
        lines.append([name(true), *cells, interval])
    heading = [
        "Row",
        "Matched: mean gap, failure rate",
        "Exact",
        "Difference, 95% interval",
    ]
    return markdown(heading, lines)


def equal_budget(folder: Path) -> str:
    by_method: dict[str, list[str]] = {}
    for row in rows("equal-budget", folder / "equal-budget"):
        figures = [row[key] for key in ["mean_gap", "gap_p99", "gap_p999"]]
        cell = " / ".join(f"{figure:.3f}" for figure in figures)
        by_method.setdefault(row["label"], []).append(cell)
    lines = [[method, *cells] for method, cells in by_method.items()]
    return markdown(["Method", "Normal", "Pareto, index 2.1", "Rare spike"], lines)


def certified(folder: Path) -> str:
    lines = [
        [f"`{study}`", row["replications"], f"{row['median_calls']:.1f}"]
        + [f"{row['proved_rate']:.1%}", f"{row['wrong_rate']:.1%}", gap(row)]
        for study in ["certified-game", "certified-mdp"]
        for row in rows(study, folder / study)
    ]
    heading = ["Study", "Replications", "Median calls", "Proved", "Bound was wrong"]
    return markdown([*heading, "Mean true gap"], lines)


def guarantees(folder: Path) -> str:
    lines = []
    for study in [
        "boost-saa",
        "weak-coupling",
        "boost-mogda",
        "boost-saa-c",
        "convex-concave",
    ]:
        found = rows(study, folder / study)
        for row in (row for row in found if row["plan"]["proved"]):
            cuts = [cut for cut in found if cut["label"] == row["label"]]
            broken = next(
                cut for cut in cuts if cut["failure_interval"][0] > cut["plan"]["p"]
            )
            cut = (
                f"{broken['sweep']['value']:.0e}"
                if broken["sweep"]
                else "printed sizes"
            )
            lines.append(
                [f"`{study}`: {name(row)}", f"{row['plan']['samples']:.1e}"]
                + [f"{rate(row)} ({row['failure_interval'][1]:.1%})"]
                + [f"{row['epsilon'] / row['mean_gap']:.2g}", f"{cut}: {rate(broken)}"]
            )
    heading = ["Study and row", "Samples", "Failure rate (upper limit)", "ε / mean gap"]
    return markdown([*heading, "Share that breaks it: failure rate"], lines)


def by_hand(folder: Path) -> str:
    lines = [
        [f"`{study}`: {name(row)}", row["replications"], rate(row)]
        + ["[{:.2%}, {:.2%}]".format(*row["failure_interval"])]
        for study in ["boost-lsvre", "wild-oracle"]
        for row in rows(study, folder / study)
    ]
    return markdown(
        ["Study and row", "Replications", "Failure rate", "95% interval"], lines
    )


BLOCKS: dict[str, tuple[str, Callable[[Path], str]]] = {
    "tables": ("results.md", tables),
    "agreement": ("results.md", agreement),
    "baselines": ("results.md", baselines),
    "bases": ("results.md", bases),
    "instances": ("results.md", instances),
    "exact": ("results.md", exact),
    "equal-budget": ("results.md", equal_budget),
    "certified": ("results.md", certified),
    "guarantees": ("guarantees.md", guarantees),
    "by-hand": ("guarantees.md", by_hand),
}


def main() -> None:
    folder, wanted = Path(sys.argv[1]), sys.argv[2:] or list(BLOCKS)
    folder.mkdir(parents=True, exist_ok=True)
    for block in wanted:
        page, make = BLOCKS[block]
        text, path = make(folder), ROOT / "docs" / page
        marker = f"<!-- {block} -->\n"
        before, rest = path.read_text().split(marker)
        after = re.split(r"(?=<!-- end -->)", rest, maxsplit=1)[1]
        path.write_text(f"{before}{marker}{text.rstrip()}\n{after}")


if __name__ == "__main__":
    main()
