"""What people read: the HTML report, diagrams and typeset equations.

Imports `results` and what lies before it. The name is plural since `mesdsl.report` is a function.
"""
