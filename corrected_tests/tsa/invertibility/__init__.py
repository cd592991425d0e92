"""The ARMA(p,1) fit and the tests of an MA unit root."""
