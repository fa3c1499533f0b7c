"""Logical error rates from verified schedules."""
