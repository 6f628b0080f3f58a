//! The `[model]` section.

use pbssp_engine::Task;
use pbssp_models::{Game, Mdp, Model as _};
use pbssp_sampling::Noise;
use pbssp_solvers::{Geometry, Pair, Penalty, Vector};

use crate::Error;
use crate::file::{Kind, Section, rules};
use crate::memory::{self, Footprint};

type Read = fn(&mut Section<'_>, &Context) -> Result<Model, Error>;

const KINDS: &[Kind<Read>] = &[
    Kind {
        name: "game",
        keys: &["rows", "columns", "penalty"],
        read: game,
    },
    Kind {
        name: "mdp",
        keys: &["states", "actions", "bound", "penalty"],
        read: mdp,
    },
];

pub(super) struct Context {
    pub noise: Noise,
    pub epsilon: f64,
    /// The bytes that other models hold.
    pub reserved: f64,
}

/// A true problem, with the penalties under which it is solved.
pub(crate) struct Model {
    pub(super) instance: Instance,
    pub(super) penalties: Pair<Penalty>,
    pub footprint: Footprint,
}

pub(super) enum Instance {
    Game(Game),
    Mdp(Mdp),
}

impl Model {
    /// The exact duality gap of the true problem.
    pub(super) fn gap(&self, at: &Pair<Vector>) -> Result<f64, pbssp_solvers::Error> {
        match &self.instance {
            Instance::Game(game) => game.gap(at.as_ref()),
            Instance::Mdp(mdp) => mdp.gap(at.as_ref()),
        }
    }
}

pub(super) fn read(section: &mut Section<'_>, context: &Context) -> Result<Model, Error> {
    section.kind("kind", &["instance"], KINDS)?(section, context)
}

fn game(section: &mut Section<'_>, context: &Context) -> Result<Model, Error> {
    let rows = section.required("rows", rules::COUNT)?;
    let columns = section.required("columns", rules::COUNT)?;
    let (geometry, task) = (geometry(section)?, instance(section)?);
    let largest = if rows >= columns { "rows" } else { "columns" };
    let footprint = reserve(section, largest, (rows as f64, columns as f64), context)?;

    let game = Game::random(rows as usize, columns as usize, context.noise, &task);
    let game = game.map_err(|reason| section.error_at(largest, reason))?;
    Ok(Model {
        penalties: section.check(game.penalties(geometry, context.epsilon))?,
        instance: Instance::Game(game),
        footprint,
    })
}

fn mdp(section: &mut Section<'_>, context: &Context) -> Result<Model, Error> {
    let states = section.required("states", rules::COUNT)?;
    let actions = section.required("actions", rules::COUNT)?;
    let bound = section.or("bound", rules::POSITIVE, 0.5)?;
    let (geometry, task) = (geometry(section)?, instance(section)?);
    let largest = if states >= actions {
        "states"
    } else {
        "actions"
    };
    let shape = (states as f64 * actions as f64, states as f64);
    let footprint = reserve(section, largest, shape, context)?;

    let mdp = Mdp::random(
        states as usize,
        actions as usize,
        bound,
        context.noise,
        &task,
    );
    let mdp = mdp.map_err(|reason| section.error_at(largest, reason))?;
    Ok(Model {
        penalties: section.check(mdp.penalties(geometry, context.epsilon))?,
        instance: Instance::Mdp(mdp),
        footprint,
    })
}

fn geometry(section: &mut Section<'_>) -> Result<Geometry, Error> {
    section.choice(
        "penalty",
        &[
            ("entropy", Geometry::Entropy),
            ("quadratic", Geometry::Quadratic),
        ],
    )
}

/// The stream of the true problem, which the seed of a run leaves alone.
fn instance(section: &mut Section<'_>) -> Result<Task, Error> {
    section.or("instance", rules::WHOLE, 1).map(Task::root)
}

/// The memory for a model with a matrix of this shape. If even one thread would run out, the error
/// is on the line of `key`.
fn reserve(
    section: &Section<'_>,
    key: &str,
    (rows, columns): (f64, f64),
    context: &Context,
) -> Result<Footprint, Error> {
    let entries = rows * columns;
    // A thread keeps the laws and an average for oracle calls and for gradient calls, and the
    // solver's copies of the matrix and its Newton system.
    let footprint = Footprint {
        shared: 24.0 * entries,
        per_thread: 80.0 * entries + 24.0 * rows.min(columns).powi(2),
        per_point: 16.0 * (rows + columns),
    };
    let bytes = context.reserved + footprint.shared + footprint.per_thread;
    memory::require(bytes).map_err(|shortage| {
        section.error_at(
            key,
            format!("a model of this size {shortage}; lower model.{key}"),
        )
    })?;
    Ok(footprint)
}
