"""Did the Nile's flow drop after 1898? An interrupted time series of 40 years."""

import matplotlib.pyplot as plt
import statsmodels.api as sm

import corrected_tests.formula.api as ctf

nile = sm.datasets.nile.load_pandas().data.query("1879 <= year <= 1918")
nile = nile.assign(
    after=(nile["year"] > 1898) * 1.0, years_after=(nile["year"] - 1898).clip(lower=0)
)

res = ctf.arma11gls("volume ~ I(year - 1898) + after + years_after", nile, time="year").fit()
print(res.summary())

# A level break is where tests are most fragile, so look at the cautious ones too.
methods = ["none", "auto", "kenward-roger", "worst-case"]
table = res.compare_corrections("after = 0", corrections=methods)
print(table[["used", "pvalue", "lower", "upper"]].round(3))

# How often would each test find a break that is not there, on these very dates?
print(res.size_study("after = 0", ar=[0, 0.5, 0.9], ma=0, corrections=methods, nrep=1000).summary())

fitted = res.get_prediction().summary_frame()
_, ax = plt.subplots(layout="constrained")
ax.plot(nile["year"], nile["volume"], "k.")
ax.plot(nile["year"], fitted["mean"])
ax.fill_between(nile["year"], fitted["mean_ci_lower"], fitted["mean_ci_upper"], alpha=0.2)
ax.set(xlabel="year", ylabel="annual flow", title="The mean with its corrected 95% band")
res.plot_corrections("after = 0", corrections=methods)
res.plot_likelihood("after = 0")
res.plot_diagnostics()
plt.show()
