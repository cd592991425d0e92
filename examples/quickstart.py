"""A real effect and a made-up one, on 50 years of US output."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import corrected_tests.formula.api as ctf

quarters = sm.datasets.macrodata.load_pandas().data
years = quarters[quarters["year"] < 2009].groupby("year", as_index=False).mean()
years["output"] = 100 * np.log(years["realgdp"])
years["made_up"] = (years["year"] - 1984).clip(lower=0)  # A change of slope at the midpoint.
formula = "output ~ year + unemp + made_up"

print("The first run compiles the likelihood, which takes some seconds.\n")
# Output moves later unemployment. Without `predetermined`, the fit warns of that.
res = ctf.arimagls(formula, years, time="year", predetermined=["unemp"]).fit()
print(res.summary())

ols = smf.ols(formula, years)
pvalues = {
    "OLS": ols.fit().pvalues,
    "Newey-West": ols.fit(cov_type="HAC", cov_kwds={"maxlags": 3}).pvalues,
    "ARIMAGLS": res.pvalues,
}
print("\nP-values")
print(pd.DataFrame(pvalues).loc[["unemp", "made_up"]].round(3).to_string())
