"""The built-in methods. Each has one file, which ends with its `Method` record, and registry.py lists them all.

The files share these symbols and terms.

The data have n rows and p columns, and beta is the vector of coefficients. Methods work on *gamma*, its k = min(n, p)
whitened coordinates (model/coordinates.py). When p > n, the rest of beta lies in the *null space* of the design, where
the posterior is the prior.

A *pass* is one evaluation over all the rows of the data. A *pilot* is a short trial run that tunes or prices a method.

*Nominal nanoseconds* measure work by counting operations. No method reads a clock to make a choice, so a seed gives the
same draws on any machine of one kind.

A *wall* is the steep edge that a row's factor Phi gives the posterior when the row's linear predictor has a large
posterior sd, as it has with separated data.

A *lane* is one of the 32 positions in a vector of the compiled kernels (kernels/__init__.py). Several samplers run 32
chains in step, one in each lane.

*EP* is expectation propagation, *ESS* is the effective sample size, and `log_evidence` is the log of the marginal
likelihood.
"""
