"""Code that the readers or the writers of several formats share."""
