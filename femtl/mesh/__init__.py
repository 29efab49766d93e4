"""From a section's layout to labelled, curved, graded triangles."""
