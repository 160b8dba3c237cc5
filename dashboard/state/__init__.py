"""What the page knows, with no page attached. Each choice is one parameter, and all else follows from them.

Choices -> Session (works them out) -> Answer -> Viewpoint (where the user looks) -> Editor
"""
