"""The baselines of Hu et al. 2017 and Zhao et al. 2011."""
