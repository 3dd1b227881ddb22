"""The objective `pattern`, in units where an element of gain 1 radiates 1.

Start reading at `state`, then `cost`, `descent` and `search`.
"""
