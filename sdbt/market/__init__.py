"""A panel and settings to roles, a mandate, and each window's problem.

May import `config`, `data` and the mathematics.
"""
