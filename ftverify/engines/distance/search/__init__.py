"""The search for the fewest faults that flip an observable and no detector.

It sees only what each fault flips, and knows nothing of circuits. `problem` states the question,
and `strategy` says in which order the other modules are asked.
"""
