"""Several masks from one catalogue, for any kind of mask.

`sequence` designs them one after another, and `joint` improves them together. Both work on a
`planner.Planner`, which holds the masks, and leave what they prove in its `proofs.Proofs`.
"""
