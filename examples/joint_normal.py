"""Joint tests and regions for a mean and covariance, and a test for correlated equations.

Needs matplotlib, and linearmodels for Kenneth French's factor returns.
"""

import matplotlib.pyplot as plt
import numpy as np
import statsmodels.formula.api as smf
from linearmodels.datasets import french
from statsmodels.datasets import grunfeld

import corrected_tests as ct

# Annual log returns in per cent, which the tests take to be independent and normal.
monthly = french.load().set_index("dates").loc[:"2016", ["MktRF", "SMB", "HML"]]
returns = 100 * np.log1p(monthly).groupby(monthly.index.year).sum()

# Are the data consistent with a planner's assumptions, taken all together?
mean = {"MktRF": 6.0, "SMB": 2.0, "HML": 4.0}
cov = np.diag([17.0, 11.0, 12.0]) ** 2
print(ct.normal_lr_test(returns, mean, cov).summary(), end="\n\n")
print(ct.mood_test(returns, mean, cov).summary(), end="\n\n")
print(ct.ccr_test(returns, mean, cov, pairwise=True).summary(), end="\n\n")

region = ct.confidence_region(returns, method="ccr")
print(region.summary(), end="\n\n")
low, high = region.bounds(lambda mean, var: mean / var**0.5, weights=[0.6, 0.1, 0.3])
print(f"Sharpe ratio of a 60/10/30 portfolio: from {low:.2f} to {high:.2f}\n")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
for method in ("ccr", "lr", "mood"):
    region = ct.confidence_region(returns, method=method)
    region.plot("MktRF", ax=left)
    region.plot_means("MktRF", "HML", ax=right)

# Would seemingly unrelated regression gain anything over OLS, firm by firm?
firms = grunfeld.load_pandas().data.set_index("year").groupby("firm")
fits = {
    name: smf.ols("invest ~ value + capital", firms.get_group(name)).fit()
    for name in ["General Motors", "Chrysler", "General Electric", "Westinghouse", "US Steel"]
}
print(ct.residual_correlation_test(fits).summary())

plt.show()
