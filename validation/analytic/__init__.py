"""The optimal policies of Acemoglu et al., from quadrature and root finding alone.

docs/analytic.md has the formulas. Three things matter in computing them:

- The integrands of the time and of i have poles at the two zeros of i_u(y). Integrating over the logit of y
  between those zeros cancels both.
- A falling beta(t) has no constant of motion, so the first arc of Theorem 2 is integrated as an ODE.
- The cost is too flat in the start of the last pulse to locate its minimum, so a root of the switching
  function is found instead.
"""
