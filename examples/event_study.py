"""What did Romania's ban on abortion, in late 1966, do to births per woman?"""

import matplotlib.pyplot as plt
from statsmodels.datasets import fertility

import corrected_tests as ct

CONTROLS = ["Bulgaria", "Czech Republic", "Hungary", "Latvia", "Poland", "Ukraine"]

wide = fertility.load_pandas().data.set_index("Country Name").rename_axis("country")
wide = wide.loc[["Romania", *CONTROLS], "1960":"1980"].reset_index()
births = wide.melt("country", var_name="year", value_name="births").astype({"year": int})

es = ct.event_study("births ~ 1", births, time="year", groups="country", treated="Romania", at=1967)
print(es.summary(), end="\n\n")
print("The first three years, as a fraction of the counterfactual:")
print(es.average(periods=(0, 2), relative=True).round(3).to_string(), end="\n\n")

# Does the same study find an effect in a country that had no ban?
print(es.placebo(over="groups").round(3))

es.plot()
es.plot_effects()
plt.show()
