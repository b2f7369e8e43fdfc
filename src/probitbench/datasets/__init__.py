"""The packaged and the synthetic data sets, and the credit that is due for them."""
