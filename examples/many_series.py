"""A trend in each of 60 simulated stations, and in the growth of each country's fertility rate."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.signal import lfilter

import corrected_tests as ct
import corrected_tests.formula.api as ctf

# Every station warms by 0.25 a decade, in mild noise. One of them cannot show that it is mild.
years = pd.RangeIndex(1981, 2021, name="year")
noise = lfilter([1], [1, -0.2], np.random.default_rng(0).normal(0, 0.39, (40, 60)), axis=0)
stations = pd.DataFrame(noise, years).add(0.025 * years, axis=0)
for pool in (False, True):
    trends = ct.fit_each(stations, ct.add_constant(years.to_frame()), pool=pool).t_test("year = 0")
    print(f"pool={pool}: {(trends['qvalue'] <= 0.05).sum()} of 60 stations found")

rates = sm.datasets.fertility.load_pandas().data.rename(columns={"Country Name": "country"})
rates = rates.melt("country", list(rates.columns[4:]), "year", "rate").astype({"year": int})
# Has the yearly change in per cent itself changed?
fits = ctf.fit_each("I(100 * diff(np.log(rate))) ~ year", rates, time="year", by="country")
print(fits.summary())
print(fits.t_test("year = 0").nsmallest(5, "pvalue").round(3).to_string())
