"""Minimisers of a quadratic model of the loss, plus the penalty, on a working set."""
