"""Kernels of many bumps, fitted under a penalty on their roughness."""
