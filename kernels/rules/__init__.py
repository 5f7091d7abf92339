"""Write a model as its rules, and run it at close to the speed of a hand-tuned kernel.

`docs/rules.md` is the tutorial, and `docs/rules-reference.md` describes the language.
"""

from kernels.rules.declaration import RulesModel, model
from kernels.rules.language.conditions import Condition, State
from kernels.rules.language.people import People
from kernels.rules.language.probabilities import by_neighbours, by_share

__all__ = ["Condition", "People", "RulesModel", "State", "by_neighbours", "by_share", "model"]
