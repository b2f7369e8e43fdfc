"""Turn a table and a formula into a design matrix and a response, and fit them."""
