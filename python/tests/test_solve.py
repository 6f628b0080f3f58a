"""`solve_game` and `solve_mdp`, against SciPy, value iteration and the command line."""

import json
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import optimize, sparse

import pbssp

GAME = np.array([[6.0, -1.0, 9.0], [-2.0, 3.0, 9.0]])

BATTLES = {
    "model_a": ["ant", "ant", "ant", "ant", "cat", "cat", "cat", "cat", "cat", "cat", "cat", "cat"],
    "model_b": ["bee"] * 8 + ["ant"] * 4,
    "winner": ["ant", "ant", "ant", "bee", "bee", "bee", "cat", "tie", "cat", "cat", "tie", "cat"],
}


def test_a_game_has_the_value_that_highs_finds():
    payoffs = np.random.default_rng(1).normal(size=(7, 12))
    best = optimize.linprog(
        [0] * 7 + [-1],
        np.c_[-payoffs.T, np.ones(12)],
        np.zeros(12),
        [[1] * 7 + [0]],
        [1],
        [(0, None)] * 7 + [(None, None)],
    )
    found = pickle.loads(pickle.dumps(pbssp.solve_game(payoffs)))
    assert found.value == pytest.approx(-best.fun)
    assert found.row_strategy == pytest.approx(best.x[:7], abs=1e-7)
    assert found.ratings == pytest.approx(payoffs @ found.column_strategy)
    assert (found.row_labels, found.certificate) == (tuple(range(7)), None)
    assert pbssp.solve_game(-payoffs, row_minimizes=True).value == pytest.approx(best.fun)


def read_only(array):
    array = array.copy()
    array.setflags(write=False)
    return array


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        read_only,
        np.ma.array,
        sparse.csr_array,
        pd.DataFrame,
        lambda game: game.astype(np.float32),
        lambda game: game.astype(">i2"),
        lambda game: np.repeat(game, 2, axis=1)[:, ::2],
        lambda game: np.stack([game - 1, game, game + 1]),
        lambda game: pd.DataFrame(game, [10, 20], [1.5, 2.5, 3.5]),
        lambda game: pl.DataFrame({"name": ["x", "y"], **dict(zip("abc", game.T))}),
    ],
)
def test_every_kind_of_array_gives_one_answer(convert):
    assert pbssp.solve_game(convert(GAME)).row_strategy == pytest.approx([5 / 12, 7 / 12])


def test_booleans_count_masked_entries_are_missing_and_complex_numbers_are_refused():
    assert pbssp.solve_game(np.eye(4, dtype=bool)).value == pytest.approx(0.25)
    masked = np.ma.masked_equal([[0.5, 0.9], [-1, 0.5]], -1)
    with pytest.raises(ValueError, match=r"entry \[1, 0\] is NaN"):
        pbssp.solve_game(masked)
    assert pbssp.solve_game(masked, symmetric=True, total=1).ratings == pytest.approx([0.5, 0.1])
    for data in (GAME + 1j, pd.DataFrame(GAME + 1j), None, [["a"]]):
        with pytest.raises(TypeError):
            pbssp.solve_game(data)


def recoded(columns):
    """Each column has its own categories, so that one label has different codes."""
    return pd.DataFrame({name: pd.Categorical(cells) for name, cells in columns.items()})


@pytest.mark.parametrize(
    "convert",
    [
        dict,
        pd.DataFrame,
        pl.DataFrame,
        pl.LazyFrame,
        pa.table,
        recoded,
        lambda columns: pl.DataFrame(columns).cast(pl.Categorical),
        lambda columns: pd.DataFrame(columns).set_index(["model_a", "model_b"]),
        lambda columns: pd.DataFrame(columns, index=range(50, 62)).to_dict("records"),
    ],
)
def test_every_kind_of_frame_gives_one_ranking(convert):
    found = pbssp.solve_game(convert(BATTLES), method="pooled")
    assert found.row_labels == ("ant", "bee", "cat")
    assert found.row_strategy == pytest.approx([1 / 6, 3 / 6, 2 / 6])


def test_the_answer_and_the_warnings_are_those_of_the_command_line(tmp_path):
    frame = pd.DataFrame(BATTLES).assign(games=3)
    frame.to_csv(tmp_path / "log.csv")
    command = [
        sys.executable,
        "-m",
        "pbssp",
        "solve",
        "game",
        tmp_path / "log.csv",
        "--format",
        "json",
    ]
    theirs = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    spelt = (
        theirs["warnings"][0]
        .replace("--count-column", "count=")
        .replace("--ignore-column", "ignore=")
    )
    for data in (frame, tmp_path / "log.csv"):
        with pytest.warns(UserWarning, match="count=") as caught:
            ours = pbssp.solve_game(data)
        assert caught[0].filename == __file__
        assert ours.warnings == (spelt,)
        assert dict(zip(ours.row_labels, ours.row_strategy)) == theirs["row_strategy"]
        assert ours.certificate.gap_bound == theirs["certificate"]["gap_bound"]
    assert pbssp.solve_game(frame, count="games", symmetric=True).records == 36


def test_labels_come_back_as_they_were_given_and_stay_text():
    big = 2**60
    log = pd.DataFrame({"deck": [big + 1, big], "opponent": [big, big + 1], "won": [True, False]})
    found = pbssp.solve_game(
        log, row="deck", col="opponent", payoff="won", symmetric=True, bounds=(0, 1)
    )
    assert (found.row_labels, found.row_strategy.tolist()) == ((big, big + 1), [0, 1])
    found = pbssp.solve_game({"winner": ["<b>--range"], "loser": [("a", 1)]})
    assert found.row_labels == ("<b>--range", ("a", 1))
    assert "<b>" not in found._repr_html_()


def test_errors_name_the_row_and_spell_options_as_python_does():
    log = {"row": ["a", None], "col": ["b", "b"], "payoff": [1.0, 2.0]}
    for frame in (pd.DataFrame(log), pl.DataFrame(log), pa.table(log)):
        with pytest.raises(ValueError, match=r"the frame, row 1: .* skip_incomplete=True"):
            pbssp.solve_game(frame)
    with pytest.warns(UserWarning, match="left out 1 of 2"):
        found = pbssp.solve_game(log, skip_incomplete=True)
    assert found.no_certificate == "declare bounds=(LO, HI) or sigma=S to get one"
    for options in ({"bounds": (1, 0)}, {"bounds": 1}, {"method": "best"}, {"symmetric": "yes"}):
        with pytest.raises((ValueError, TypeError), match=next(iter(options))):
            pbssp.solve_game(GAME, **options)
    with pytest.raises(FileNotFoundError):
        pbssp.solve_game("missing.csv")


def iterated(transitions, rewards, discount):
    values = np.zeros(len(rewards))
    for _ in range(3000):
        worth = rewards + discount * (transitions @ values).T
        values = worth.max(axis=1)
    return values, worth.argmax(axis=1)


def test_every_layout_of_an_mdp_agrees_with_value_iteration():
    rng = np.random.default_rng(2)
    transitions, rewards = rng.dirichlet(np.ones(12), (3, 12)), rng.normal(size=(12, 3))
    rewards[4, :2] = -np.inf
    values, policy = iterated(transitions, rewards, 0.9)
    states, actions = np.nonzero(np.isfinite(rewards))
    by_move = np.repeat(rewards.T[:, :, None], 12, axis=2)
    by_pair = sparse.csr_array(transitions[actions, states])
    for found in (
        pbssp.solve_mdp(transitions, rewards, discount=0.9),
        pbssp.solve_mdp(transitions, by_move, discount=0.9),
        pbssp.solve_mdp(list(map(sparse.csr_matrix, transitions)), rewards, discount=0.9),
        pbssp.solve_mdp(transitions, list(map(sparse.csr_matrix, by_move)), discount=0.9),
        pbssp.solve_mdp(transitions.swapaxes(0, 1), rewards, axes="sas", discount=0.9),
        pbssp.solve_mdp(by_pair, rewards[states, actions], pairs=(states, actions), discount=0.9),
    ):
        assert found.values == pytest.approx(values)
        assert found.policy.tolist() == policy.tolist()
    costs = pbssp.solve_mdp(transitions, -rewards, discount=0.9, minimize=True)
    assert costs.values == pytest.approx(-values)


def test_arrays_that_are_no_mdp_are_refused_with_the_place():
    transitions, rewards = np.full((3, 2, 2), 0.5), np.zeros((2, 3))
    with pytest.raises(ValueError, match="axes='sas'"):
        pbssp.solve_mdp(transitions.swapaxes(0, 1), rewards)
    with pytest.raises(ValueError, match=r"R has the shape \(3, 2\)"):
        pbssp.solve_mdp(transitions, rewards.T)
    for row, words in (([0, 0], 'state "1", action "2" sum to 0'), ([2, -1], "state 1, action 2")):
        transitions[2, 1] = row
        with pytest.raises(ValueError, match=words):
            pbssp.solve_mdp(transitions, rewards)


@pytest.mark.parametrize("family", ["FrozenLake-", "CliffWalking-", "Taxi-"])
def test_gymnasium_tables_agree_with_value_iteration(family):
    table = gymnasium.make(
        max(name for name in gymnasium.registry if name.startswith(family))
    ).unwrapped.P
    transitions, rewards = (
        np.zeros((len(table[0]), len(table), len(table))),
        np.zeros((len(table), len(table[0]))),
    )
    for state, actions in table.items():
        for action, outcomes in actions.items():
            for chance, next_state, reward, done in outcomes:
                transitions[action, state, next_state] += chance * (not done)
                rewards[state, action] += chance * reward
    moves = sparse.csr_array(transitions.reshape(-1, len(table)))
    for discount in (0.95, 1):
        values = np.zeros(len(table))
        for _ in range(3000):
            values = (rewards.T + discount * (moves @ values).reshape(rewards.T.shape)).max(axis=0)
        assert pbssp.solve_mdp(table, discount=discount).values == pytest.approx(values, abs=1e-6)


def test_a_log_with_its_own_headers_gets_intervals_in_the_order_of_its_states():
    log = pd.DataFrame(
        {
            "s": [1, 1, 0, 0],
            "a": ["stay", "go"] * 2,
            "r": [1, 0, 0, 0],
            "s2": [1, 0, 0, 1],
            "n": 10**6,
        }
    )
    found = pbssp.solve_mdp(
        log,
        state="s",
        action="a",
        reward="r",
        next_state="s2",
        count="n",
        bounds=(0, 1),
        discount=0.5,
    )
    assert (found.states, found.policy.tolist()) == ((0, 1), ["go", "stay"])
    assert found.value_intervals == pytest.approx(np.array([[1, 1], [2, 2]]), abs=0.01)
    assert "proved with 95% confidence" in repr(found)


def test_standings_lead_and_keep_the_labels():
    sides = {"game": [0, 0, 1, 1, 2, 2], "team": [7, 3, 5, 7, 3, 5], "goals": [2, 0, 1, 4, 1, 1]}
    found = pbssp.solve_game(sides, match="game")
    table = pickle.loads(pickle.dumps(found)).standings()
    assert table.player.tolist() == [7, 3, 5] and found.seat_advantage is None
    assert table[["wins", "draws", "losses"]].values.tolist() == [[2, 0, 0], [0, 1, 1], [0, 1, 1]]
    assert repr(found).startswith("Standings") and "best_rank" in found._repr_html_()
    with pytest.raises(ValueError, match="tournament's log"):
        pbssp.solve_game(GAME).standings()


LONG = 2**53
WINNERS, LOSERS = [LONG, LONG + 1, None, LONG + 1], [LONG + 1, LONG, LONG, LONG]


@pytest.mark.parametrize(
    "frame",
    [
        dict,
        pa.table,
        pl.DataFrame,
        lambda log: pd.DataFrame(log, dtype="Int64").set_index("winner"),
        lambda log: pa.table(
            {name: pa.array(one).dictionary_encode() for name, one in log.items()}
        ),
        lambda log: pl.DataFrame(log).cast(pl.String).cast(pl.Categorical).to_arrow(),
        lambda log: [dict(zip(log, line)) for line in zip(*log.values())],
    ],
)
def test_a_null_is_no_label_and_merges_no_others(frame):
    log = frame({"winner": WINNERS, "loser": LOSERS})
    with pytest.raises(ValueError, match="skip_incomplete=True"):
        pbssp.solve_game(log)
    with pytest.warns(UserWarning, match="left out 1 of 4"):
        table = pbssp.solve_game(log, skip_incomplete=True).standings()
    assert list(map(int, table.player)) == [LONG + 1, LONG] and table.wins.tolist() == [2, 1]


def test_a_frame_with_default_headers_loses_and_gains_no_match():
    log = pd.DataFrame([(1, 2, 1.0), (2, 3, 0.0)])
    with pytest.warns(UserWarning, match="never met"):
        found = pbssp.solve_game(log, input="log", symmetric=True, bounds=(0, 1), method="rated")
    assert found.records == 2


@pytest.mark.parametrize("states", [[0, 2], [1, 2]])
def test_numbered_states_with_a_gap_are_warned_of(states):
    log = {"state": states, "action": [0, 0], "reward": [1, 0], "next_state": states[::-1]}
    with pytest.warns(UserWarning, match=r"policy\[\d\]") as caught:
        assert pbssp.solve_mdp(log).warnings == (str(caught[0].message),)
