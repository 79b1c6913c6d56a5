"""Single people's moves: what to tell those who are refused, and what observed moves cost.

`advise` asks the model's reader for the cheapest moves, `rounding` makes them fit to be printed,
and `advice` holds the result. `price_moves` in `pricing` reads its two tables through `pairs`.
Both measure moves with `lengths`.
"""

from strategic_plugins._advice.advice import Advice
from strategic_plugins._advice.advise import advise
from strategic_plugins._advice.pricing import PricedMoves, price_moves

__all__ = ["Advice", "PricedMoves", "advise", "price_moves"]
