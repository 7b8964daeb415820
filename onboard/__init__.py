"""The flight reduction, in integer arithmetic."""
