"""The ground's side of the flight reduction: its settings going up, its packets coming down."""
