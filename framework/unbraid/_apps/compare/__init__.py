"""Scoring methods on many cases, and ranking them.

`data_sets` finds the `cases` in a folder, and `conventions` says how to score them. `holdout` makes
a case from the examples if there are no references. `methods` turns presets and a grid of settings
into methods, and `estimates` finds the stems that another program wrote.

`ranking` scores one method on one case. `running` does that for them all, in parallel, and resumes
from the `store`. `summary` ranks the methods by `averages`, and `page` presents the result.
"""
