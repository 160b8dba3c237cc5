"""The state of the app, with no page attached. Each choice is one parameter, and all else follows from them.

`Choices` decide the result. `Dealiaser` computes it as a `ShownVolume`, and `Session` opens files for it.
`Viewpoint` is where the user looks, and `Editor` what they select. `State` holds them all.
The visitors of a server share one `Capacity`, which keeps them within its memory.
"""
