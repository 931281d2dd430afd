"""The exact block model on any link, from one power up to a whole block.

``power`` has the law of one received power. ``lattice`` has the nodes for an integral over the interference, and
``port`` sums over them for one port alone. ``conditional`` does so for a block's kernel Ξ, at many points at once.
``inner`` and ``outer`` integrate Ξᴸ over what the block's ports share, on the panels of ``panels``.
"""
