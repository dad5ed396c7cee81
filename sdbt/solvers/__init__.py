"""Cutting planes on HiGHS, Newton steps and the ranking search. May import `problem`."""
