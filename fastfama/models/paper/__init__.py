"""The two approximations of the paper, as printed."""
