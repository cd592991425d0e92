"""Plain and corrected inference, side by side, on 50 years of US data."""

import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import corrected_tests.formula.api as ctf

quarters = sm.datasets.macrodata.load_pandas().data
years = quarters[quarters["year"] < 2009].groupby("year", as_index=False).mean()
formula = "infl ~ unemp + tbilrate"

print("The first run compiles the likelihood, which takes some seconds.\n")
res = ctf.arma11gls(formula, years, time="year").fit()
print(res.summary())

columns = {}
for name, fit in {
    "OLS": smf.ols(formula, years).fit(),
    "ARMA errors, plain": res.model.fit(correction="none"),
    "ARMA errors, corrected": res,
}.items():
    columns[name] = fit.conf_int().set_axis(["lower", "upper"], axis=1).assign(p=fit.pvalues)
print("\n95% intervals and p-values")
print(pd.concat(columns, axis=1).round(3).to_string())
