"""The objective `gain`: the least gain in any beam, as high as the limits allow.

Start reading at `beams`, then `search`. The descent on one mask is `probing.polish`.
"""
