"""The parts of the page. Each is a function of the state, and tells it what the user does. See `layout`."""
