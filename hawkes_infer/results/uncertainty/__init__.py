"""How sure a result is: the interface in `base`, and its forms for a fit and for a posterior."""
