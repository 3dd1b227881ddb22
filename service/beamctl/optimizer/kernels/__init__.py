"""The compiled kernels. They allocate nothing and release the GIL.

All of them work in units where an element of gain 1 radiates 1, on a factor `V` with `R = V Vᴴ`.
Start reading at `model`, then `cost`, `descent` and `search`.
"""
