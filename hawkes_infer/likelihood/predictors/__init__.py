"""A model bound to a timeline: parameters in, rates and their integrals out."""
