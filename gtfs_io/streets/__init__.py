"""An OpenStreetMap extract, and the drives of a bus along its streets."""
