"""Problems, their priors, likelihoods and posteriors, and what is forecast from them."""
