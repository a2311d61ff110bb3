"""Tests of trend and of dependence."""
