"""The best cut-off for any score, from each row's best score under a few costs.

rates   acceptance rates, bad rates and errors at many cut-offs at once
table   the thresholds under some costs, and the bounds that they give
burden  the burden of a model on the positives who have a way in
search  the cut-off with the least worst-case error, within a limit on that burden
"""
