"""Buying capacity before the case is known: a two-stage stochastic program."""
