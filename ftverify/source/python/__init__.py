"""An interpreter for the part of Python that specs may use. It knows nothing of atoms.

`syntax` parses a file and refuses what is outside the language. `scopes` settles what each name
means. `statements`, `expressions` and `comprehensions` compile the syntax to closures, which run on
a `Machine` that charges for every step. A bit whose value is not known yet is a `lazy` value, and
the machine is asked to decide it only where the program cannot go on otherwise.

A machine pauses between statements. `states` can then copy it or describe it, and `resuming` lets
a copy go on.
"""
