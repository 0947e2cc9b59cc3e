"""The default strategy: `scheduler` decides who gets the next evaluation, and `lanes` lists the searches."""
