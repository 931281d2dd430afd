"""The exact block model on any link, from one power up to a whole block.

``power`` has the law of one received power, ``lattice`` the nodes for an integral over the interference, and ``port``
the law of one port alone. A block's kernel Ξ comes from ``plain_link`` and its ``ladder`` on the paper's link, and
from ``any_link`` and ``wanted`` on the others. ``inner`` and ``outer`` integrate Ξᴸ over what a block's ports share,
and ``law`` is the way in. ``series`` reads a table of the results.
"""
