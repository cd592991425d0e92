"""Serial correlation in a wage equation for 545 men over eight years.

Needs matplotlib and linearmodels, which ships the data.
"""

import matplotlib.pyplot as plt
from linearmodels.datasets import wage_panel
from linearmodels.panel import PanelOLS

import corrected_tests as ct

wages = wage_panel.load()
formula = "lwage ~ expersq + married + union"

result = ct.panel_serial_test(formula, wages, entity="nr", time="year", time_effects=True)
print(result.summary(), end="\n\n")

# A fitted model serves as well. The table says which tests do not suit these data.
indexed = wages.set_index(["nr", "year"])
fit = PanelOLS.from_formula(formula + " + EntityEffects + TimeEffects", indexed).fit()
tests = ct.panel_serial_tests(fit)
print(tests.summary(), end="\n\n")

# Which years are correlated?
print(tests["max-pair"].summary())
tests.plot()
plt.show()
