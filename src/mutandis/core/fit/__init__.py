"""What a least-squares run reports beyond its best point: the residuals, and the parameters' standard errors."""
