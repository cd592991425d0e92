"""Size and power of ARMA11GLS's tests on the seven designs. Redraws docs/images/size.png."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

import corrected_tests as ct
from benchmarks.common import print_setting
from benchmarks.regression.designs import DESIGNS, VALUES, effect_for, size_entry

NREP = 4000
TESTS = ["none", "edgeworth", "integrated", "auto", "satterthwaite", "kenward-roger"]
IMAGES = Path(__file__).parents[2] / "docs" / "images"


def study(design, **options):
    settings = {"ar": VALUES, "ma": VALUES, "corrections": "auto", "nrep": NREP, "n_jobs": -1}
    return ct.size_study(*design, **{**settings, **options})


def per_test(table, summarise):
    return {name: summarise(cells) for name, cells in table.groupby("correction", sort=False)}


def measure(design):
    before = study(design, method="ml", corrections="none", nrep=NREP // 2).table
    before = before.assign(correction="ML, uncorrected")
    ours = study(design, corrections=TESTS)
    table = pd.concat([before, ours.table])
    power = study(design, corrections=TESTS, effect=effect_for(design[1]), nrep=NREP // 4).table
    further = {
        "(0, 0)": f"{100 * study(design, ar=0, ma=0).table['rate'].item():.1f}",
        "AR(1) cells": size_entry(study(design, ma=0).table["rate"]),
        "order (1,0)": size_entry(study(design, ar=[0, *VALUES], ma=0, order=(1, 0)).table["rate"]),
        **{
            kind: size_entry(study(design, innovations=kind, nrep=NREP // 2).table["rate"])
            for kind in ("t", "skewed")
        },
    }
    return replace(ours, table=table), {
        "Size at 5%: mean error / largest": per_test(
            table, lambda cells: size_entry(cells["rate"])
        ),
        "Mean power (%)": per_test(power, lambda cells: round(100 * cells["rate"].mean())),
        "Largest share undefined (%)": per_test(table, lambda c: round(100 * c["undefined"].max())),
        "auto elsewhere": further,
    }


def draw(result, name, corrections):
    table = result.table[result.table["correction"].isin(corrections)]
    figure = replace(result, table=table).plot()
    figure.suptitle(f"Rejections of a true null at the 5% level: {name}")
    return figure


def main():
    print_setting()
    studies, figures = {}, {}
    for name, design in DESIGNS.items():
        studies[name], figures[name] = measure(design)
    for title in next(iter(figures.values())):
        table = pd.DataFrame({name: parts[title] for name, parts in figures.items()}).T
        print(f"\n{title}\n{table.to_string()}")
    shown = ["ML, uncorrected", "auto"]
    draw(studies["slope, T=15"], "slope, T=15", shown).savefig(IMAGES / "size.png", dpi=100)


if __name__ == "__main__":
    main()
