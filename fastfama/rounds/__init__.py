"""The rounds together: schemes, the methods that add rounds up, and their results."""
