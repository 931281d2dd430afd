"""The Marcum Q function: three methods, the choice among them, and the limits of its domain."""
