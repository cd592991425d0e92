"""Do hours worked predict wages, or wages hours? 545 young men, 1980 to 1987.

The data, from Vella and Verbeek (1998), come with linearmodels.
"""

import matplotlib.pyplot as plt
import numpy as np
from linearmodels.datasets import wage_panel

import corrected_tests.formula.api as ctf

data = wage_panel.load()
data["lhours"] = np.log(data["hours"])
model = ctf.panelvar(
    "lwage + lhours ~ married", data, entity="nr", time="year", lags="auto", time_effects=True
)

res = model.fit()
print(res.summary())
print(res.test_causality("lwage", "lhours").summary(), end="\n\n")
print(model.select_order(3).summary(), end="\n\n")

# The within estimator is biased with eight waves. The likelihood and GMM are not.
for method in ("within", "auto", "gmm"):
    fit = model.fit(method)
    estimate, error = fit.params["lwage.L1.lwage"], fit.bse["lwage.L1.lwage"]
    print(f"Persistence of wages by {method}: {estimate:.3f} ({error:.3f})")
print(fit.hansen.summary(), end="\n\n")

next_year = data[data["year"] == 1987].assign(year=1988)
print(res.get_forecast(1, exog=next_year).summary_frame()["lwage"].head().round(2))

res.irf(5, order=["lhours", "lwage"]).plot(orth=True)
res.plot_likelihood("lwage.L1.lwage")
plt.show()
