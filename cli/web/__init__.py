"""The page of `epiarc serve`, in Shiny for Python.

`settings` checks the `fields` of the form, and turns them into the text of a scenario file. `term` and `week`
compute from that text, so the commands give the same numbers for it. They run in `workers`, and know nothing
of Shiny. The views show their results, `app` puts the page together, and `server` serves it behind `guard`.
"""
