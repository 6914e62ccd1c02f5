"""Tables, summaries and plots. The plots import matplotlib, so they load on first use."""
