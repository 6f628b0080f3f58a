"""Reproducible, crash-safe simulation studies, and games and MDPs solved with certificates."""

# Every worker imports this package, so its modules import pandas, loky and the like only in the
# functions that use them.
from ._answers import GameResult, MdpResult
from ._boost import BoostResult, Prox, boost
from ._certificate import Certificate
from ._errors import Error, JournalLocked, JournalMismatch, ReplicationError
from ._generator import Generator
from ._lib import __version__
from ._play import PlayResult, certify_game
from ._present import plot, table
from ._questions import find_best, find_least
from ._run import Failure, Run, load
from ._saddle import Ball, Box, Saddle, SaddleResult, Simplex, certify_saddle, solve_saddle
from ._simulate import simulate
from ._solve import solve_game, solve_mdp

__all__ = [
    "Ball",
    "BoostResult",
    "Box",
    "Certificate",
    "Error",
    "Failure",
    "GameResult",
    "Generator",
    "JournalLocked",
    "JournalMismatch",
    "MdpResult",
    "PlayResult",
    "Prox",
    "ReplicationError",
    "Run",
    "Saddle",
    "SaddleResult",
    "Simplex",
    "__version__",
    "boost",
    "certify_game",
    "certify_saddle",
    "find_best",
    "find_least",
    "load",
    "plot",
    "simulate",
    "solve_game",
    "solve_mdp",
    "solve_saddle",
    "table",
]
