"""The method of Xu et al. (2022) as printed, its rivals, and an exact model.

See docs/internals/paper.md.
"""
