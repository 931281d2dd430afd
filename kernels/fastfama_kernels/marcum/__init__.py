"""The Marcum Q function: three methods, the choice among them, and the edges of its domain."""
