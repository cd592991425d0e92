"""ARMA(1,1) with positive innovations."""
