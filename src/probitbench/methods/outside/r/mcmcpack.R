# MCMCpack's Albert-Chib sampler, for rscript.R. B0 is a precision, and zero is the flat prior.
draw <- function(input) {
    X <- input$X
    y <- rep(1, nrow(X))
    draws <- MCMCprobit(
        y ~ X - 1,
        burnin = input$burn_in,
        mcmc = input$draws,
        seed = input$seed,
        beta.start = input$start,
        b0 = input$prior_mean,
        B0 = input$prior_precision_matrix
    )
    list(draws = draws)
}
