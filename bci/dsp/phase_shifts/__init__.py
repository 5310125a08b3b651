"""The four-state detector of alpha phase shifts (Naruse et al., Phys. Rev. E 87, 042708, 2013).

Samples become steps in `thinning`; `fitting` finds a channel's `Model`; `picking` reads the
shifts off a recording with it, and `fixed_lag` off a stream.
"""
