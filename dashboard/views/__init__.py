"""The parts of the page. Each draws the state and tells it what the user does. `layout` arranges them."""
