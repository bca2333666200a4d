"""The CARMA(p, q) kernel."""
