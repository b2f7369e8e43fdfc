# A user's sampler in R: the Gibbs sampler of Albert and Chib. To enter it in the benchmark, add to `methods:`
#
#   - {name: r-gibbs, label: "Gibbs in R", command: "Rscript gibbs.R"}
#
# It is run with one argument, a folder that holds the problem, and leaves draws.csv there.
# It needs the package jsonlite: install.packages("jsonlite"), or Debian's r-cran-jsonlite.

folder <- commandArgs(trailingOnly = TRUE)[1]
X <- as.matrix(read.csv(file.path(folder, "X.csv"), header = FALSE))
y <- scan(file.path(folder, "y.csv"), quiet = TRUE)
problem <- jsonlite::fromJSON(file.path(folder, "problem.json"))
burn_in <- if (is.null(problem$options$burn_in)) 200 else problem$options$burn_in
set.seed(problem$seed)
started <- Sys.time()

# With each row signed by its response, every latent variable is positive.
A <- X * (2 * y - 1)
precision <- matrix(problem$prior_precision, ncol(X)) # zero under the flat prior
root <- chol(crossprod(A) + precision)
covariance <- chol2inv(root)
from_prior <- covariance %*% precision %*% problem$prior_mean
from_latent <- covariance %*% t(A)

beta <- rep(0, ncol(X))
draws <- matrix(0, problem$draws, ncol(X))
for (sweep in seq_len(burn_in + problem$draws)) {
  eta <- drop(A %*% beta)
  # N(eta, 1) cut to the positive side, by inversion. The log scale keeps a far tail exact.
  latent <- eta - qnorm(log(runif(nrow(A))) + pnorm(eta, log.p = TRUE), log.p = TRUE)
  beta <- from_prior + from_latent %*% latent + backsolve(root, rnorm(ncol(X)))
  if (sweep > burn_in) draws[sweep - burn_in, ] <- beta
}

# seconds.txt is optional. Without it, R's start-up and the reading of files are charged too.
seconds <- as.numeric(Sys.time() - started, units = "secs")
writeLines(format(seconds, digits = 6), file.path(folder, "seconds.txt"))
write.table(draws, file.path(folder, "draws.csv"), sep = ",", row.names = FALSE, col.names = FALSE)
