"""A campaign's results as data: the record of each sample, and the statistics of all."""
