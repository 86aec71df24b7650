"""A ridge fit of five items of the Law School Admission Test, answered by 1,000 people (Bock & Lieberman 1970)."""

import semord

result = semord.fit("ability =~ Q1 + Q2 + Q3 + Q4 + Q5", semord.datasets.lsat7(), estimator="ridge", std_lv=True)
print(result.summary())
