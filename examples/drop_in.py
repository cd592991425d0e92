"""An ordinary statsmodels script. Only the two marked lines differ from the OLS version."""

import pandas as pd
import statsmodels.api as sm
from statsmodels.iolib.summary2 import summary_col

import corrected_tests.formula.api as smf  # was: import statsmodels.formula.api as smf

model = smf.arma11gls  # was: smf.ols

data = sm.datasets.macrodata.load_pandas().data.tail(60)
small = model("infl ~ unemp", data).fit()
large = model("infl ~ unemp + tbilrate + C(quarter)", data).fit()

print(large.summary())
print(summary_col([small, large], stars=True))
print(sm.stats.anova_lm(large, typ=2))
print(large.t_test_pairwise("C(quarter)").result_frame)

new = pd.DataFrame({"unemp": [5.0, 9.0], "tbilrate": [4.0, 0.5], "quarter": [1.0, 3.0]})
print(large.predict(new))
print(large.summary().as_latex())
