"""What the page knows, with no page attached. Views read it, and change it only through its methods.

Request (what is asked for) -> Session (works it out) -> Answer -> Viewpoint (where the user looks) -> Editor
"""
