"""Every plot prints a user's names as they are, although matplotlib reads $...$ as mathematics."""

import ast
import functools
import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corrected_tests as ct

pytestmark = pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectedTestsWarning")

Y, X, TIME, SITE = (f"US$ % of US$ GDP {role}" for role in ("y", "x", "time", "site"))
RNG = np.random.default_rng(0)


def panel(sites, waves):
    rows = pd.MultiIndex.from_product(
        [[f"{SITE} {n}" for n in range(sites)], [f"$ % $ GDP wave {n}" for n in range(waves)]],
        names=[SITE, TIME],
    )
    data = pd.DataFrame(RNG.gamma(2, size=(len(rows), 2)), rows, [Y, X]).reset_index()
    return data.astype({TIME: pd.CategoricalDtype(rows.unique(TIME), ordered=True)})


SERIES, SITES, WAVES = panel(1, 30), panel(4, 20), panel(40, 5)
ONE = SERIES.set_index(TIME)
UNITS = WAVES.set_index([SITE, TIME])


@functools.cache
def panel_var():
    return ct.PanelVAR(UNITS).fit(correction="none")


def intervention(study, data, **options):
    return study(f"Q({Y!r}) ~ 1", data, at=data[TIME][12], time=TIME, **options)


#: How to make each kind of object that has plots.
MAKERS = {
    "ARIMAGLS": lambda: ct.ARIMAGLS(
        SITES[Y], SITES[[X]], time=SITES[TIME], groups=SITES[SITE]
    ).fit(),
    "ARMA11GLS": lambda: ct.ARMA11GLS(ONE[Y], ONE[[X]]).fit(nsim=50),
    "interrupted": lambda: intervention(ct.interrupted_time_series, SERIES),
    "interrupted with controls": lambda: intervention(
        ct.interrupted_time_series, SITES, groups=SITE, treated=f"{SITE} 0"
    ),
    "ARIMAGLM": lambda: ct.ARIMAGLM((10 * ONE[Y]).round(), ct.add_constant(ONE[[X]])).fit(),
    "event study": lambda: intervention(ct.event_study, SITES, groups=SITE, treated=f"{SITE} 0"),
    "each": lambda: ct.fit_each(SITES.pivot(index=TIME, columns=SITE, values=Y), np.arange(20.0)),
    "size study": lambda: ct.size_study(ONE[[X]], [1], ar=0, ma=0, nrep=4, corrections="t"),
    "region": lambda: ct.confidence_region(ONE[[Y, X]], nsim=99),
    "PanelVAR": panel_var,
    "responses": lambda: panel_var().irf(2),
    "decomposition": lambda: panel_var().fevd(2),
    "serial test": lambda: ct.panel_serial_test(UNITS[Y], UNITS[[X]], method="max-pair"),
    "serial tests": lambda: ct.panel_serial_tests(UNITS[Y], UNITS[[X]]),
    "ARMA11MML": lambda: ct.ARMA11MML(ONE[Y]).fit(correction="none"),
    "MAInvertibility": lambda: ct.MAInvertibility(ONE[Y]).fit(),
}
#: What a plot needs, or what makes it quick, by the name of its argument.
ARGUMENTS = {
    "r_matrix": {X: 0},
    "corrections": ["t"],
    "nsim": 19,
    "variable": X,
    "values": [0.0, 0.1],
}


@functools.cache
def plots(kind):
    made = MAKERS[kind]()
    return [getattr(made, name) for name in dir(made) if re.fullmatch(r"plot(_\w+)?", name)]


@pytest.mark.parametrize("kind", MAKERS)
def test_names_are_not_read_as_mathematics(kind, pyplot):
    assert plots(kind)
    for plot in plots(kind):
        taken = inspect.signature(plot).parameters
        given = {name: value for name, value in ARGUMENTS.items() if name in taken}
        if plot.__name__ == "plot":
            given = {name: given[name] for name in given.keys() - {"r_matrix", "variable"}}
        figure = plot(**given)
        for ax in figure.axes:
            ax.get_xticklabels(), ax.get_yticklabels()  # They are written on demand.
        texts = [text.get_text() for text in figure.findobj(pyplot.Text)]
        assert not [text for text in texts if re.search(r"(?<!\\)\$ %|\\\\\$", text)], plot.__name__


def test_every_plot_of_the_library_is_tried():
    defined = {
        f"{owner.name}.{node.name}"
        for path in Path(ct.__file__).parent.rglob("*.py")
        if "    def plot" in (source := path.read_text(encoding="utf-8"))
        for owner in ast.parse(source).body
        if isinstance(owner, ast.ClassDef)
        for node in owner.body
        if isinstance(node, ast.FunctionDef) and re.fullmatch(r"plot(_\w+)?", node.name)
    }
    assert not defined - {plot.__qualname__ for kind in MAKERS for plot in plots(kind)}
