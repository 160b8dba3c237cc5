"""Dealiasing many files.

`planning` makes a job for each input. With ``--join`` or ``--series``, `work.survey` reads the inputs first,
and `grouping` makes volumes and series of them. `processes` or `cluster` then runs `work.dealias` on each
task. `receipts` tells which results are already there.
"""
