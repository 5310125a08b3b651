"""Models that studies fit and monitors show. They never drive the hand."""
