"""Was the difference needed? Tests of an MA unit root on the Nile's annual flow."""

import statsmodels.api as sm

import corrected_tests as ct
import corrected_tests.formula.api as ctf

nile = sm.datasets.nile.load_pandas().data

# Over 1871-1970 the level is not constant: the flow fell around 1898.
whole = ctf.ma_invertibility("volume ~ 0", nile, time="year", difference=True).fit()
print(whole.summary(), end="\n\n")

# After the fall it is stationary, and differencing it leaves an MA unit root.
flow = nile.set_index("year").loc[1899:, "volume"]
later = ct.MAInvertibility(flow.diff(), missing="drop").fit()
print(later.summary(), end="\n\n")
print(later.test_invertibility("score").summary(), end="\n\n")

# Not rejecting says little about values of ma at which the tests have no power.
# later.plot_power() draws this table.
print(later.power_curves().round(2))
