"""What the Gaussian-process searchers share."""
