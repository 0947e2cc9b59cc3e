"""The default strategy: local searches and CMA-ES, taking turns. Begin with `phases` and `coordinator`."""
