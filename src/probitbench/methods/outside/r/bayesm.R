# bayesm's Albert-Chib sampler, for rscript.R. A is a precision; its default is 0.01 I, which is not flat.

# It always prints its prior, and with many columns that takes longer than the draws. This copy prints nothing.
silent <- function(...) invisible()
quiet_gibbs <- rbprobitGibbs
environment(quiet_gibbs) <- list2env(list(cat = silent, print = silent), parent = asNamespace("bayesm"))

draw <- function(input) {
    fit <- quiet_gibbs(
        Data = list(y = rep(1, nrow(input$X)), X = input$X),
        Prior = list(betabar = input$prior_mean, A = input$prior_precision_matrix),
        Mcmc = list(R = input$burn_in + input$draws, keep = 1, nprint = 0)
    )
    list(draws = fit$betadraw[input$burn_in + seq_len(input$draws), ])
}
