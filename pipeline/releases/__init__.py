"""The output folder: releases, drafts, what was published when, and what changed between two."""
