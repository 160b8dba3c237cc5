"""The parts of the page. Each draws the state, and passes on to it what the user does. `layout` arranges them."""
