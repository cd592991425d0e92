"""US unemployment jumps up and drifts down: an ARMA(1,1) with positive, skewed innovations."""

import statsmodels.api as sm

import corrected_tests as ct

quarters = sm.datasets.macrodata.load_pandas().data
unemployment = quarters.groupby(quarters["year"].astype(int))["unemp"].mean()

families = ct.ARMA11MML(unemployment).compare_distributions()
print(families.drop(columns="note").round(3).to_string(), end="\n\n")

# The criteria hardly separate the families. The lognormal fit is regular, and raises no caution.
res = ct.ARMA11MML(unemployment, distribution="lognormal").fit()
print(res.summary(), end="\n\n")
print(res.f_test("ar = ma = 0"), end="\n\n")

# The intervals reach much further up than down. res.plot_diagnostics() checks the innovations.
print(res.get_forecast(5).summary_frame().round(2))
