"""Estimators and tests on moment matrices. Nothing here knows of data frames or plots."""
